#include <algorithm>
#include <cmath>

#include "kernels/blas.hpp"
#include "kernels/vector.hpp"
#include "operators/entries.hpp"
#include "operators/linear_map.hpp"
#include "pyias/operators.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

constexpr const char* kName = "the noise covariance (noise_cov)";
/// A datum depends on the others if they leave less than this part of its variance. That is
/// rounding in double; a matrix that was computed in float32 has errors up to the second number.
constexpr double kSingular = 1e-12, kSingleRounding = 1e-5;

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

/// The columns of G with G Gᵀ = C, by Cholesky's method with the largest relative pivot first.
std::vector<Vector> range_factor(Span<const double> covariance, const Vector& deviation) {
  const size_t m = deviation.size();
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
  for (double last = 1; columns.size() < m;) {
    size_t pivot = 0;
    for (size_t i = 1; i < m; ++i) pivot = share(i) > share(pivot) ? i : pivot;
    // Rounding in float32 shows as a sudden fall to its level.
    if (share(pivot) <= std::max(kSingular, std::min(kSingleRounding, 10 * kSingleRounding * last)))
      break;
    last = share(pivot);
    Vector column = remainder(pivot);
    const double root = std::sqrt(left[pivot]);
    for (size_t i = 0; i < m; ++i) column[i] /= root, left[i] -= column[i] * column[i];
    left[pivot] = 0;
    columns.push_back(std::move(column));
  }
  for (size_t i = 0; i < m; ++i) {
    const Vector column = remainder(i);
    for (size_t j = 0; j < m; ++j) {
      if (std::abs(column[j]) <= 10 * kSingleRounding * deviation[i] * deviation[j]) continue;
      reject(kName, " must be positive definite or semidefinite, but has a negative eigenvalue");
    }
  }
  if (columns.size() < std::min<size_t>(2, m)) {
    reject(kName, " has rank ", columns.size(),
           "; it must be positive definite on at least two data");
  }
  return columns;
}

/// With G = Q R: R⁻¹Qᵀ, and zeros below it.
MapPtr range_whitener(std::vector<Vector> q, size_t m) {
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
  const auto matrix = std::make_shared<Vector>(m * m);
  for (size_t k = rank; k-- > 0;) {
    double* row = matrix->data() + k * m;
    for (size_t j = k + 1; j < rank; ++j) {
      combine(m, 1, q[k].data(), -r[k * rank + j], matrix->data() + j * m, q[k].data());
    }
    combine(m, 1 / r[k * rank + k], q[k].data(), 0, q[k].data(), row);
  }
  return as_linear_map(dense(m, m, *matrix, Order::row_major, matrix), kName);
}

}  // namespace

MapPtr whitener(Span<const double> covariance, size_t m) {
  require_finite_array({m, m}, covariance.data(), covariance.size(), kName);
  const auto entry = [&](size_t i, size_t j) { return covariance[i * m + j]; };
  require_memory(8.0 * m * m, kName, "give one standard deviation for each datum instead");
  Vector factor(m * m), deviation(m);
  for (size_t i = 0; i < m; ++i) {
    deviation[i] = std::sqrt(std::abs(entry(i, i)));
    for (size_t j = 0; j <= i; ++j) {
      // Loose enough for a matrix that was computed in float32.
      if (std::abs(entry(i, j) - entry(j, i)) > 1e-6 * deviation[i] * deviation[j]) {
        reject(kName, " has ", entry(i, j), " at ", tuple_text({i, j}), " but ", entry(j, i),
               " at ", tuple_text({j, i}), "; it must be symmetric");
      }
      factor[i * m + j] = entry(i, j) / 2 + entry(j, i) / 2;
    }
  }
  const size_t factored = cholesky(m, factor.data(), m);
  for (size_t i = 0; i < m; ++i) {
    if (i < factored && factor[i * m + i] > std::sqrt(kSingular) * deviation[i]) continue;
    return range_whitener(range_factor(covariance, deviation), m);
  }
  return std::make_shared<Whitener>(m, std::move(factor));
}

}  // namespace pyias::detail
