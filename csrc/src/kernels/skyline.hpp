// Symmetric matrices whose rows are zero up to a first column of their own. A Cholesky factor fills
// in nothing outside that envelope (Jennings, 1966).
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// The lower triangle, in panels of kHeight rows. A panel is stored column by column, from its
/// first one to the end of its diagonal block, which has zeros above the diagonal.
struct Skyline {
  static constexpr std::size_t kHeight = 8;
  struct Panel {
    /// A multiple of kHeight; and the place of that column among the values.
    std::size_t first, offset;
  };

  const Panel* panels;
  std::size_t count;
};

/// Vectors have an entry for every row of every panel.
struct SkylineKernels {
  /// Of `matrix` with `diagonal` in place of its own; an infinite entry holds its unknown at zero.
  /// `inverse` gets the reciprocals of the factor's diagonal. False if a pivot is not positive.
  bool (*factorize)(Skyline shape, const double* matrix, const double* diagonal, double* factor,
                    double* inverse);
  void (*solve)(Skyline shape, const double* factor, const double* inverse, double* v);
  /// out = matrix · v
  void (*multiply)(Skyline shape, const double* matrix, const double* v, double* out);
};
PYIAS_DECLARE_KERNELS(SkylineKernels, skyline_kernels);

}  // namespace pyias::detail
