#include "convex/dense_lasso.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {

double LassoBlock::violation(const double* x, const double* gradient) const {
  double least = 0;
  if (size == 1) {
    if (*x < high) least = std::max(least, -(*gradient + (*x >= 0 ? slope : -slope)));
    if (*x > low) least = std::max(least, *gradient + (*x > 0 ? slope : -slope));
  } else {
    const double norm = std::sqrt(vector_kernels().dot(size, x, x));
    for (std::size_t i = 0; i < size; ++i) {
      const double part = gradient[i] + (norm > 0 ? slope * x[i] / norm : 0);
      least += part * part;
    }
    least = std::sqrt(least) - (norm > 0 ? 0 : slope);
  }
  return least > noise ? (least - noise) / unit : 0;
}

void DenseLasso::move(std::size_t i, double value) {
  if (value == x[i]) return;
  const std::size_t k = x.size();
  vector_kernels().combine(k, 1, gradient.data(), value - x[i], &gram[i * k], gradient.data());
  x[i] = value;
}

void DenseLasso::sweep() {
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const LassoBlock& block = blocks[b];
    const double curvature = curvature_[b];
    if (!(curvature > 0)) continue;
    // The proximal step of the block's quadratic majoriser, exact for a block of one.
    double square = 0;
    for (std::size_t i = 0; i < block.size; ++i) {
      position_[i] = curvature * x[block.begin + i] - gradient[block.begin + i];
      square += position_[i] * position_[i];
    }
    const double norm = std::sqrt(square);
    const double shrink = norm > block.slope ? (norm - block.slope) / (norm * curvature) : 0;
    for (std::size_t i = 0; i < block.size; ++i) {
      move(block.begin + i, std::clamp(shrink * position_[i], block.low, block.high));
    }
  }
}

double DenseLasso::worst_violation() const {
  double worst = 0;
  for (const LassoBlock& block : blocks) {
    worst = std::max(worst, block.violation(&x[block.begin], &gradient[block.begin]));
  }
  return worst;
}

/// With the signs fixed the objective is quadratic. Walk towards its minimiser; an unknown that
/// reaches zero or a bound stays there, which changes the inverse matrix by rank one.
void DenseLasso::newton_on_support() {
  const std::size_t k = x.size(), s = support_.size();
  matrix_.resize(s * s);
  direction_.resize(s);
  for (std::size_t i = 0; i < s; ++i) {
    const std::size_t row = support_[i]->begin;
    for (std::size_t j = 0; j <= i; ++j) matrix_[i * s + j] = gram[row * k + support_[j]->begin];
    direction_[i] = -gradient[row] - std::copysign(support_[i]->slope, x[row]);
    position_[i] = x[row];
  }
  factor_.factorize(s, matrix_.data());
  factor_.solve(direction_.data());

  const VectorKernels& kernels = vector_kernels();
  std::vector<bool> stopped(s);
  corrections_.clear();
  for (std::size_t removed = 0; removed < s; ++removed) {
    double length = 1, wall = 0;
    std::size_t first = s;
    for (std::size_t i = 0; i < s; ++i) {
      const LassoBlock& block = *support_[i];
      const double d = direction_[i];
      if (stopped[i] || d == 0) continue;
      double limit = d > 0 ? block.high : block.low;
      if (block.slope > 0 && d * x[block.begin] < 0 && d * limit > 0) limit = 0;
      const double reach = std::max(0.0, (limit - position_[i]) / d);
      if (reach < length) length = reach, first = i, wall = limit;
    }
    for (std::size_t i = 0; i < s; ++i) position_[i] += stopped[i] ? 0 : length * direction_[i];
    if (first == s) break;
    position_[first] = wall;
    stopped[first] = true;

    poll_interrupt();
    corrections_.resize((removed + 1) * s);
    double* column = &corrections_[removed * s];
    column[first] = 1;
    factor_.solve(column);
    const double uncorrected = column[first];
    for (std::size_t t = 0; t < removed; ++t) {
      const double* earlier = &corrections_[t * s];
      kernels.combine(s, 1, column, -earlier[first], earlier, column);
    }
    // What is left is mostly rounding: the next call starts from a fresh factor.
    constexpr double kHalfTheDigits = 1e-7;
    if (!(column[first] > kHalfTheDigits * uncorrected)) break;
    const double rest = 1 - length, pivot = column[first];
    kernels.combine(s, rest, direction_.data(), -rest * direction_[first] / pivot, column,
                    direction_.data());
    kernels.combine(s, 1 / std::sqrt(pivot), column, 0, column, column);
  }
  for (std::size_t i = 0; i < s; ++i) {
    move(support_[i]->begin, std::clamp(position_[i], support_[i]->low, support_[i]->high));
  }
}

int DenseLasso::solve(double tol) {
  // Measured nanoseconds of a sweep, for each column: by the size of the support, and fixed.
  constexpr double kSweepPerEntry = 0.2, kSweepPerColumn = 20;
  // Early sweeps shrink the support, so they get this part of a Newton step's cost first.
  constexpr double kSweepsFirst = 0.15;
  // The caller goes on after the limits. A check costs about a sweep.
  constexpr int kMaxSweeps = 2000, kMaxNewtonSteps = 30, kSweepsPerCheck = 3;
  const std::size_t k = x.size();
  position_.resize(k);
  curvature_.assign(blocks.size(), 0);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    // Gershgorin's bound on the block's largest eigenvalue.
    const std::size_t begin = blocks[b].begin, end = begin + blocks[b].size;
    for (std::size_t i = begin; i < end; ++i) {
      double total = 0;
      for (std::size_t j = begin; j < end; ++j) total += std::abs(gram[i * k + j]);
      curvature_[b] = std::max(curvature_[b], total);
    }
  }

  int sweeps = 0, since_newton = 0, newton_steps = 0;
  double last = worst_violation();
  while (last > tol && sweeps < kMaxSweeps && newton_steps < kMaxNewtonSteps) {
    poll_interrupt();
    for (int i = 0; i < kSweepsPerCheck; ++i) sweep();
    sweeps += kSweepsPerCheck;
    since_newton += kSweepsPerCheck;
    const double worst = worst_violation(), rate = worst / last;
    last = worst;
    if (worst <= tol || blocks.size() < k || since_newton == kSweepsPerCheck) continue;

    support_.clear();
    for (const LassoBlock& block : blocks) {
      const double value = x[block.begin];
      if (value != 0 && value > block.low && value < block.high) support_.push_back(&block);
    }
    const double sweep_cost =
        (kSweepPerEntry * double(support_.size()) + kSweepPerColumn) * double(k);
    const double remaining =
        rate < 1 ? kSweepsPerCheck * std::log(tol / worst) / std::log(rate) : double(kMaxSweeps);
    const double newton_cost = 2 * DenseFactor::cost(support_.size());
    if (remaining * sweep_cost < newton_cost ||
        since_newton * sweep_cost < kSweepsFirst * newton_cost) {
      continue;
    }
    newton_on_support();
    ++newton_steps;
    since_newton = 0;
    last = worst_violation();
  }
  return sweeps;
}

}  // namespace pyias::detail
