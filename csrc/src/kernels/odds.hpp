// The odds with which each column may join a support.
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// Single columns beside a tableau's support, less one member if `row` is not null.
struct Outsiders {
  const double *norms, *explained, *pull;
  /// Of that member, over its posterior deviation.
  const double* row;
  double mean, lambda;
};

struct OddsKernels {
  /// The fall of the misfit, and the inverse of the factor by which e^volume grows.
  void (*gains)(std::size_t n, const Outsiders& columns, double* fall, double* shrink);
  double (*largest)(std::size_t n, const double* values);
  /// odds = √shrink · exp(rate (fall − top)), or zero if the exponent is below −`reach`. Returns
  /// their sum.
  double (*odds)(std::size_t n, const double* fall, const double* shrink, double rate, double top,
                 double reach, double* odds);
};

PYIAS_DECLARE_KERNELS(OddsKernels, odds_kernels);

}  // namespace pyias::detail
