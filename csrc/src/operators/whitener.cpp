#include "operators/whitener.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/blas.hpp"
#include "kernels/vector.hpp"
#include "operators/entries.hpp"
#include "pyias/operators.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

constexpr const char* kName = "the noise covariance (noise_cov)";
/// A datum depends on the others if they leave less than this part of its variance. That is
/// rounding in double. Float32, or six digits, move the eigenvalues of the correlations by up to
/// the second number.
constexpr double kSingular = 1e-12, kSingleRounding = 1e-5;
/// Such rounding shows as a fall of the pivots by this factor at once.
constexpr double kSuddenFall = 1e-2;

class Whitener final : public LinearMap {
 public:
  Whitener(size_t m, Vector factor) : LinearMap(m, m), factor_(std::move(factor)) {}

  void forward(const double* x, double* y, double*) const override {
    std::copy_n(x, rows(), y);
    solve_lower(rows(), factor_.data(), rows(), y);
  }
  void adjoint(const double* y, double* x, double*) const override {
    std::copy_n(y, rows(), x);
    solve_lower_transpose(rows(), factor_.data(), rows(), x);
  }
  double normal_cost() const override { return rows() * (40 + 0.2 * rows()); }

 private:
  Vector factor_;
};

Vector deviations(Span<const double> covariance, size_t m) {
  Vector roots(m);
  for (size_t i = 0; i < m; ++i) roots[i] = std::sqrt(std::abs(covariance[i * m + i]));
  return roots;
}

/// ‖v‖² for the combination v of datum `next` and the `pivots`, each in its own deviations, that
/// has the least variance. That variance is next's pivot, so an eigenvalue is about the pivot over
/// this.
double dependence_norm(const std::vector<Vector>& columns, const std::vector<size_t>& pivots,
                       size_t next, const Vector& deviation) {
  if (deviation[next] == 0) return 1;
  Vector v(deviation.size());
  v[next] = 1 / deviation[next];
  double square = 1;
  for (size_t k = columns.size(); k-- > 0;) {
    const size_t i = pivots[k];
    v[i] = -dot(v.size(), columns[k].data(), v.data()) / columns[k][i];
    square += std::pow(v[i] * deviation[i], 2);
  }
  return square;
}

/// The columns of G with G Gᵀ = C, by Cholesky's method with the largest relative pivot first.
std::vector<Vector> range_factor(Span<const double> covariance, size_t m) {
  const Vector deviation = deviations(covariance, m);
  std::vector<Vector> columns;
  Vector left(m);
  for (size_t i = 0; i < m; ++i) left[i] = covariance[i * m + i];
  const auto share = [&](size_t i) {
    return left[i] / std::max(deviation[i] * deviation[i], 1e-300);
  };
  const auto remainder = [&](size_t pivot) {
    poll_interrupt();
    Vector column(&covariance[pivot * m], &covariance[pivot * m] + m);
    for (const Vector& done : columns)
      combine(m, 1, column.data(), -done[pivot], done.data(), column.data());
    return column;
  };
  std::vector<size_t> pivots, open(m);
  std::iota(open.begin(), open.end(), size_t{0});
  double rounding = kSingleRounding;
  for (double last = 1; !open.empty();) {
    const auto place = std::max_element(open.begin(), open.end(),
                                        [&](size_t i, size_t j) { return share(i) < share(j); });
    const size_t pivot = *place;
    if (share(pivot) <= std::max(kSingular, kSuddenFall * last)) {
      rounding = kSingleRounding * dependence_norm(columns, pivots, pivot, deviation);
      if (share(pivot) <= rounding) break;
    }
    last = share(pivot);
    pivots.push_back(pivot);
    open.erase(place);
    Vector column = remainder(pivot);
    const double root = std::sqrt(left[pivot]);
    for (size_t i = 0; i < m; ++i) column[i] /= root, left[i] -= column[i] * column[i];
    columns.push_back(std::move(column));
  }
  for (size_t i : open) {
    const Vector column = remainder(i);
    for (size_t j : open) {
      if (std::abs(column[j]) <= 10 * rounding * deviation[i] * deviation[j]) continue;
      reject(kName, " must be positive definite or semidefinite, but has a negative eigenvalue");
    }
  }
  return columns;
}

/// The rows of G's pseudo-inverse, which is R⁻¹Qᵀ if G = Q R.
std::vector<Vector> pseudo_inverse(std::vector<Vector> q, size_t m) {
  const size_t rank = q.size();
  require_memory(24.0 * m * m, kName, "give one standard deviation for each datum instead");
  Vector r(rank * rank);
  for (size_t k = 0; k < rank; ++k) {
    poll_interrupt();
    for (size_t pass = 0; pass < 2 * k; ++pass) {
      const size_t j = pass % k;
      const double part = dot(m, q[j].data(), q[k].data());
      combine(m, 1, q[k].data(), -part, q[j].data(), q[k].data());
      r[j * rank + k] += part;
    }
    r[k * rank + k] = std::sqrt(dot(m, q[k].data(), q[k].data()));
    for (double& value : q[k]) value /= r[k * rank + k];
  }
  for (size_t k = rank; k-- > 0;) {
    for (size_t j = k + 1; j < rank; ++j)
      combine(m, 1, q[k].data(), -r[k * rank + j], q[j].data(), q[k].data());
    for (double& value : q[k]) value /= r[k * rank + k];
  }
  return q;
}

/// Makes whitening rows blind to the masked data. Rotations, which keep the noise white, gather all
/// that the rows see of one such datum in the last of them, and that row is dropped.
void leave_out(std::vector<Vector>& rows, const std::vector<size_t>& masked) {
  const auto seen = [&](size_t i) {
    double length = 0;
    for (const Vector& row : rows) length = std::hypot(length, row[i]);
    return length;
  };
  std::vector<double> at_first;
  for (size_t i : masked) at_first.push_back(seen(i));
  for (size_t k = 0; k < masked.size(); ++k) {
    poll_interrupt();
    const size_t i = masked[k];
    if (seen(i) > kSingleRounding * at_first[k]) {
      Vector last = std::move(rows.back());
      rows.pop_back();
      for (Vector& row : rows) {
        if (row[i] == 0) continue;
        const double length = std::hypot(row[i], last[i]), c = last[i] / length,
                     s = row[i] / length;
        for (size_t j = 0; j < row.size(); ++j)
          last[j] = c * last[j] + s * std::exchange(row[j], c * row[j] - s * last[j]);
      }
    }
    for (Vector& row : rows) row[i] = 0;
  }
}

/// The whitener on the range of G. Its rows take the places of the first data that are not masked.
MapPtr range_whitener(std::vector<Vector> g, size_t m, const std::vector<size_t>& masked) {
  std::vector<Vector> rows = pseudo_inverse(std::move(g), m);
  leave_out(rows, masked);
  if (rows.size() < std::min<size_t>(2, m)) {
    reject(kName, " has rank ", rows.size(), masked.empty() ? "" : " beside the masked data",
           "; it must be positive definite on at least two data");
  }
  const auto matrix = std::make_shared<Vector>(m * m);
  for (size_t i = 0, k = 0; i < m && k < rows.size(); ++i) {
    if (!std::binary_search(masked.begin(), masked.end(), i))
      copy(m, rows[k++].data(), matrix->data() + i * m);
  }
  return as_linear_map(dense(m, m, *matrix, Order::row_major, matrix), kName);
}

/// Factors a lower triangle in place. False unless it is positive definite beyond rounding.
bool factorize(Vector& factor, size_t m) {
  const Vector deviation = deviations(factor, m);
  if (cholesky(m, factor.data(), m) < m) return false;
  for (size_t i = 0; i < m; ++i) {
    if (!(factor[i * m + i] > std::sqrt(kSingular) * deviation[i])) return false;
  }
  return true;
}

/// Rounding gives null eigenvalues either sign, so it can make a matrix definite only if they are
/// few. Many small ones are meant.
size_t most_hidden_nulls(size_t m) { return std::min<size_t>(8, m / 4); }

/// Whether a value fits float32, or has at most seven digits.
bool is_short(double value) {
  constexpr double kLargestFloat = 3e38;
  if (std::abs(value) < kLargestFloat && double(float(value)) == value) return true;
  const double digits = value / std::pow(10, std::floor(std::log10(std::abs(value))) - 6);
  return std::abs(digits - std::round(digits)) < 1e-6;
}

/// Whether a few pivots of a definite matrix are far below the rest, and may be rounding.
bool may_hide_nulls(const Vector& factor, const Vector& deviation) {
  const size_t m = deviation.size();
  Vector shares(m);
  for (size_t i = 0; i < m; ++i) shares[i] = std::pow(factor[i * m + i] / deviation[i], 2);
  std::sort(shares.begin(), shares.end());
  for (size_t k = 0; k < most_hidden_nulls(m); ++k) {
    if (shares[k] <= std::min(kSingleRounding * double(m), kSuddenFall * shares[k + 1]))
      return true;
  }
  return false;
}

}  // namespace

MapPtr masked_whitener(Span<const double> covariance, size_t m, Span<const std::uint8_t> mask) {
  require_finite_array({m, m}, covariance.data(), covariance.size(), kName);
  const auto entry = [&](size_t i, size_t j) { return covariance[i * m + j]; };
  require_memory(8.0 * m * m, kName, "give one standard deviation for each datum instead");
  const Vector deviation = deviations(covariance, m);
  Vector factor(m * m);
  for (size_t i = 0; i < m; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      // Loose enough for a matrix that was computed in float32.
      if (std::abs(entry(i, j) - entry(j, i)) > 1e-6 * deviation[i] * deviation[j]) {
        reject(kName, " has ", entry(i, j), " at ", tuple_text({i, j}), " but ", entry(j, i),
               " at ", tuple_text({j, i}), "; it must be symmetric");
      }
      factor[i * m + j] = entry(i, j) / 2 + entry(j, i) / 2;
    }
  }
  std::vector<size_t> masked;
  for (size_t i = 0; i < std::min(m, mask.size()); ++i) {
    if (mask[i]) masked.push_back(i);
  }
  bool definite = factorize(factor, m);
  if (definite && may_hide_nulls(factor, deviation) &&
      std::all_of(covariance.begin(), covariance.end(), is_short)) {
    std::vector<Vector> range = range_factor(covariance, m);
    if (range.size() < m && range.size() + most_hidden_nulls(m) >= m)
      return range_whitener(std::move(range), m, masked);
  }
  if (definite && !masked.empty()) {
    // The masked data are cut loose from the rest.
    for (size_t i = 0; i < m; ++i) {
      for (size_t j = 0; j <= i; ++j)
        factor[i * m + j] = i != j && (mask[i] || mask[j]) ? 0 : entry(i, j) / 2 + entry(j, i) / 2;
    }
    definite = factorize(factor, m);
  }
  if (definite) return std::make_shared<Whitener>(m, std::move(factor));
  return range_whitener(range_factor(covariance, m), m, masked);
}

MapPtr whitener(Span<const double> covariance, size_t m) {
  return masked_whitener(covariance, m, {});
}

}  // namespace pyias::detail
