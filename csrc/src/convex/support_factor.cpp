#include "convex/support_factor.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "kernels/blas.hpp"
#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"
#include "steps/dense_factor.hpp"

namespace pyias::detail {

using std::size_t;

void SupportFactor::renumber(const std::vector<size_t>& before, const std::vector<size_t>& after) {
  rows_ = after.size();
  if (members_.empty()) return;
  std::vector<std::pair<size_t, size_t>> places;
  for (size_t i = 0; i < rows_; ++i) places.emplace_back(after[i], i);
  std::sort(places.begin(), places.end());
  for (size_t& member : members_) {
    const size_t column = member < before.size() ? before[member] : ~size_t{0};
    const auto found = std::lower_bound(places.begin(), places.end(), std::pair(column, size_t{0}));
    member = found != places.end() && found->first == column ? found->second : rows_;
  }
}

SupportFactor::Plan SupportFactor::plan(const std::vector<size_t>& support) const {
  // Measured nanoseconds for an entry of the factor that a drop passes over.
  constexpr double kDropPerEntry = 0.5;
  std::vector<char> wanted(rows_ + 1);
  for (size_t i : support) wanted[i] = true;
  Plan best{0, {}, DenseFactor::cost(support.size())};
  // A drop at the place p passes over (cut² − p²) / 2 entries.
  double squares = 0;
  for (size_t cut = 0; cut <= members_.size(); ++cut) {
    if (cut < members_.size() && wanted[members_[cut]]) continue;
    const size_t drops = best.dropped.size();
    const double cost = kDropPerEntry * (double(drops * cut * cut) - squares) / 2 +
                        DenseFactor::cost(support.size()) - DenseFactor::cost(cut - drops);
    if (cost < best.cost) best.cut = cut, best.cost = cost;
    best.dropped.push_back(cut);
    squares += double(cut * cut);
  }
  while (!best.dropped.empty() && best.dropped.back() >= best.cut) best.dropped.pop_back();
  return best;
}

/// Each later row moves up, and Givens's rotations fold its entry at `place` into the others.
void SupportFactor::drop(size_t place) {
  const size_t size = members_.size();
  cosines_.resize(size);
  sines_.resize(size);
  // A row's rotations wait on each other, so several rows go together.
  constexpr size_t kRows = 4;
  for (size_t top = place + 1; top < size; top += kRows) {
    const size_t count = std::min(kRows, size - top);
    double *rows[kRows], carried[kRows];
    for (size_t r = 0; r < count; ++r) rows[r] = row(top + r), carried[r] = rows[r][place];
    const auto rotate = [&](size_t r, size_t j, double cosine, double sine) {
      const double value = rows[r][j];
      rows[r][j - 1] = cosine * value + sine * carried[r];
      carried[r] = cosine * carried[r] - sine * value;
    };
    const size_t shared = count == kRows ? top : place + 1;
    for (size_t j = place + 1; j < shared; ++j) {
      const double cosine = cosines_[j], sine = sines_[j];
      for (size_t r = 0; r < kRows; ++r) rotate(r, j, cosine, sine);
    }
    for (size_t r = 0, i = top; r < count; ++r, ++i) {
      for (size_t j = shared; j < i; ++j) rotate(r, j, cosines_[j], sines_[j]);
      const double length = std::sqrt(rows[r][i] * rows[r][i] + carried[r] * carried[r]);
      cosines_[i] = rows[r][i] / length, sines_[i] = carried[r] / length;
      rows[r][i - 1] = length;
      std::copy_n(rows[r], i, row(i - 1));
    }
  }
  members_.erase(members_.begin() + std::ptrdiff_t(place));
}

void SupportFactor::reserve(size_t size, size_t known) {
  if (size <= stride_) return;
  // An odd number of cache lines, so that rows do not collide.
  const size_t stride = (size + size / 2 + 7) / 8 * 8 | 8;
  Storage grown(stride * stride);
  for (size_t i = 0; i < known; ++i) std::copy_n(row(i), i + 1, grown.data() + i * stride);
  factor_ = std::move(grown);
  stride_ = stride;
}

void SupportFactor::update(const std::vector<size_t>& support, const double* gram, size_t k) {
  const Plan chosen = plan(support);
  members_.resize(chosen.cut);
  for (auto place = chosen.dropped.rbegin(); place != chosen.dropped.rend(); ++place) drop(*place);

  size_t known = members_.size();
  const size_t size = support.size();
  std::vector<char> held(k);
  for (size_t i : members_) held[i] = true;
  for (size_t i : support) {
    if (!held[i]) members_.push_back(i);
  }
  reserve(size, known);
  scales_.resize(size);
  for (size_t i = 0; i < size; ++i) {
    const double diagonal = gram[members_[i] * (k + 1)];
    scales_[i] = diagonal > 0 ? 1 / std::sqrt(diagonal) : 1;
  }
  // The diagonal is raised by the least amount that lets the factorisation finish.
  for (double raise = 1e-13; raise < 1e4; raise *= known > 0 ? 1 : 100, known = 0) {
    poll_interrupt();
    for (size_t i = known; i < size; ++i) {
      const double* entries = gram + members_[i] * k;
      double* to = row(i);
      for (size_t j = 0; j < i; ++j) to[j] = entries[members_[j]] * scales_[i] * scales_[j];
      to[i] = 1 + raise;
    }
    if (cholesky(size, factor_.data(), stride_, known) == size) return;
  }
  throw std::range_error("the problem overflows double precision; rescale A, b or the scale");
}

void SupportFactor::solve(double* v) const {
  const size_t size = members_.size();
  vector_kernels().multiply(size, scales_.data(), v, v);
  solve_lower(size, factor_.data(), stride_, v);
  solve_lower_transpose(size, factor_.data(), stride_, v);
  vector_kernels().multiply(size, scales_.data(), v, v);
}

}  // namespace pyias::detail
