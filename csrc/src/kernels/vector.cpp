#include "kernels/vector.hpp"

#include "runtime/threads.hpp"

namespace pyias::detail {

double dot(std::size_t n, const double* a, const double* b) {
  return sum_ranges(n, [&](std::size_t i, std::size_t end) {
    return vector_kernels().dot(end - i, a + i, b + i);
  });
}

void combine(std::size_t n, double s, const double* a, double t, const double* b, double* out) {
  for_ranges(n, [&](std::size_t i, std::size_t end) {
    vector_kernels().combine(end - i, s, a + i, t, b + i, out + i);
  });
}

void multiply(std::size_t n, const double* a, const double* b, double* out) {
  for_ranges(n, [&](std::size_t i, std::size_t end) {
    vector_kernels().multiply(end - i, a + i, b + i, out + i);
  });
}

void copy(std::size_t n, const double* from, double* to) {
  for_ranges(n, [&](std::size_t i, std::size_t end) { std::copy(from + i, from + end, to + i); });
}

void clear(std::size_t n, double* values) {
  for_ranges(n, [&](std::size_t i, std::size_t end) { std::fill(values + i, values + end, 0.0); });
}

}  // namespace pyias::detail
