// Passes over a few lines of an image at once.
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// out[o] = Σ_i matrix[o * inputs + i] in[i], for lines that do not overlap.
struct Mix {
  std::size_t outputs, inputs;
  const double* matrix;
  const double* const* in;
  double* const* out;
  /// Unless null, a line that multiplies each output.
  const double* const* weights = nullptr;
  /// Whether the outputs are added to what is there.
  bool add = false;
};

struct LineKernels {
  void (*mix)(std::size_t n, const Mix& mix);
  /// variance = energy + share / (1/variance + sensitivity), and freedom gains the share of the new
  /// variance that the data would remove.
  void (*learn)(std::size_t n, const double* energy, const float* sensitivity, double share,
                double* variance, double* freedom);
};

PYIAS_DECLARE_KERNELS(LineKernels, line_kernels);

}  // namespace pyias::detail
