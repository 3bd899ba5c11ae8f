// Finite differences along one axis of a row-major array.
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// out[o, t, i] = Σ_q taps[q] in[o, t + q − lead, i] for q ≤ order. Beyond the ends of its middle
/// axis `in` is zero, or wraps round.
struct AxisStencil {
  std::size_t in_length, out_length, inner, order, lead;
  bool wraps;
  double taps[3];
};

struct DifferenceKernels {
  /// Sets the flat range [begin, end) of the output, which starts at `out`, or adds to it.
  void (*apply)(const AxisStencil& stencil, std::size_t begin, std::size_t end, const double* in,
                double* out, bool add);
};
PYIAS_DECLARE_KERNELS(DifferenceKernels, difference_kernels);

}  // namespace pyias::detail
