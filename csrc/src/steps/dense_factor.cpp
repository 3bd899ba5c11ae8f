#include "steps/dense_factor.hpp"

#include <algorithm>
#include <stdexcept>

#include "kernels/blas.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {

void DenseFactor::factorize(std::size_t n, const double* matrix) {
  n_ = n;
  stride_ = (n + 7) / 8 * 8 | 8;  // an odd number of cache lines, so that rows do not collide
  if (factor_.size() < n * stride_) factor_.resize(n * stride_);
  for (double raise = 1e-13; raise < 1e4; raise *= 100) {
    poll_interrupt();
    for (std::size_t i = 0; i < n; ++i) {
      std::copy_n(matrix + i * n, i, &factor_[i * stride_]);
      const double diagonal = matrix[i * n + i];
      factor_[i * stride_ + i] = diagonal > 0 ? diagonal * (1 + raise) : 1;
    }
    if (cholesky(n, factor_.data(), stride_) == n) return;
  }
  throw std::range_error("the problem overflows double precision; rescale A, b or the scale");
}

void DenseFactor::solve(double* v) const {
  solve_lower(n_, factor_.data(), stride_, v);
  solve_transpose(v);
}

void DenseFactor::solve_transpose(double* v) const {
  solve_lower_transpose(n_, factor_.data(), stride_, v);
}

}  // namespace pyias::detail
