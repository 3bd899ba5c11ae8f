#include "steps/low_rank_factor.hpp"

#include <algorithm>

#include "kernels/matrix.hpp"
#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {

using std::size_t;

double LowRankFactor::steps_worth(const LinearMap& b, size_t coefficients) {
  // Nanoseconds for a coefficient in a solve with M, and for a term of a matrix product.
  constexpr double kSolve = 8, kTerm = 0.04;
  const double k = double(b.rows()), solve = kSolve * double(coefficients);
  return (k * (solve + kTerm * k * double(b.cols())) + DenseFactor::cost(b.rows())) /
         (b.normal_cost() + 2 * solve);
}

void LowRankFactor::factorize(PriorFactor& prior, const Compression& b, double gain) {
  const size_t k = b.map->rows(), n = b.map->cols();
  const double* rows = b.rows->data();
  if (b_ != &b) {
    transposed_.resize(n * k);
    for (size_t j = 0; j < n; ++j) {
      for (size_t i = 0; i < k; ++i) transposed_[j * k + i] = rows[i * n + j];
    }
    solved_.resize(k * n), capacitance_.resize(k * k), short_.resize(k), long_.resize(n);
  }
  prior_ = &prior, b_ = &b;
  poll_interrupt();
  for (size_t i = 0; i < k; ++i) prior.solve(rows + i * n, &solved_[i * n]);

  // The lower triangle, in tiles whose factors stay in the cache.
  constexpr size_t kRows = 48, kDepth = 256;
  parallel_for((k + kRows - 1) / kRows, [&](size_t task, int) {
    const size_t top = task * kRows, bottom = std::min(k, top + kRows);
    for (size_t j = 0; j < n; j += kDepth) {
      matrix_kernels().multiply({bottom - top, bottom, std::min(kDepth, n - j),
                                 &solved_[top * n + j], n, 1, &transposed_[j * k], k,
                                 &capacitance_[top * k], k, j == 0 ? Update::assign : Update::add});
    }
  });
  for (size_t i = 0; i < k; ++i) capacitance_[i * k + i] += 1 / gain;
  factor_.factorize(k, capacitance_.data());
}

void LowRankFactor::solve(const double* v, double* out) {
  const size_t k = short_.size(), n = long_.size();
  const RowKernels<double>& kernels = matrix_kernels().doubles;
  kernels.dots(k, n, solved_.data(), v, short_.data());
  factor_.solve(short_.data());
  kernels.combination(k, n, solved_.data(), short_.data(), long_.data());
  prior_->solve(v, out);
  combine(n, 1, out, -1, long_.data(), out);
}

}  // namespace pyias::detail
