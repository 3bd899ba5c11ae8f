#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// Taps at offset, offset + lanes, offset + 2 lanes, …. Neighbouring packs of the output meet the
/// same packs of the input through them, so one load feeds several sums.
struct Comb {
  static constexpr std::size_t kMaxTaps = 5;
  std::size_t offset, taps;
  double values[kMaxTaps];
};

struct StencilKernels {
  std::size_t lanes;
  /// out[i] = Σ value × in[i + offset of the tap] for i < n, for combs sorted by falling `taps`.
  /// With `add`, the sum is added to `out`.
  void (*apply)(const Comb* combs, std::size_t count, std::size_t n, const double* in, double* out,
                bool add);
};
PYIAS_DECLARE_KERNELS(StencilKernels, stencil_kernels);

}  // namespace pyias::detail
