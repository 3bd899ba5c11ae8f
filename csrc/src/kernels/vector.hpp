// Passes over plain vectors. The table's kernels are serial; the functions below it are threaded.
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

struct VectorKernels {
  double (*dot)(std::size_t n, const double* a, const double* b);
  /// out = s a + t b. `out` may be either input.
  void (*combine)(std::size_t n, double s, const double* a, double t, const double* b, double* out);
  /// out = a ∘ b. `out` may be either input.
  void (*multiply)(std::size_t n, const double* a, const double* b, double* out);
};
PYIAS_DECLARE_KERNELS(VectorKernels, vector_kernels);

double dot(std::size_t n, const double* a, const double* b);
void combine(std::size_t n, double s, const double* a, double t, const double* b, double* out);
void multiply(std::size_t n, const double* a, const double* b, double* out);
void copy(std::size_t n, const double* from, double* to);
void clear(std::size_t n, double* values);

}  // namespace pyias::detail
