#include "kernels/vector.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

double dot(size_t n, const double* a, const double* b) {
  return sum_packs(0, n, [=](auto at) { return at(a) * at(b); });
}

void combine(size_t n, double s, const double* a, double t, const double* b, double* out) {
  for_packs(0, n, [=](auto at) { at.put(out, s * at(a) + t * at(b)); });
}

void multiply(size_t n, const double* a, const double* b, double* out) {
  for_packs(0, n, [=](auto at) { at.put(out, at(a) * at(b)); });
}

}  // namespace

const VectorKernels& vector_kernels() {
  static constexpr VectorKernels table{dot, combine, multiply};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
