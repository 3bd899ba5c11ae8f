#pragma once

#include <cstddef>

#include "runtime/buffer.hpp"

namespace pyias::detail {

/// The Cholesky factor of a dense matrix that may be only semidefinite.
class DenseFactor {
 public:
  /// Reads the lower triangle of a row-major matrix. Its diagonal is raised by the least relative
  /// amount, from 1e-13, that lets the factorisation finish.
  void factorize(std::size_t n, const double* matrix);
  void solve(double* v) const;
  /// v = C⁻ᵀ v, which turns white noise into noise whose covariance is the matrix's inverse.
  void solve_transpose(double* v) const;

  /// Rough nanoseconds of factorize().
  static double cost(std::size_t n) { return double(n) * double(n) * (double(n) / 50 + 2); }

 private:
  std::size_t n_ = 0, stride_ = 0;
  Vector factor_;
};

}  // namespace pyias::detail
