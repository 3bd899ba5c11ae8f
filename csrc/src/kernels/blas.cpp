#include "kernels/blas.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/matrix.hpp"
#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

constexpr size_t kBlock = MatrixKernels::kBlock;
constexpr size_t kDepth = 256;  // kDepth × kBlock values stay in the first-level cache

/// Subtracts from rows [begin, end) of columns [first, first + width) the part that the finished
/// columns of the factor account for.
void subtract_finished(double* a, size_t stride, size_t first, size_t width, size_t begin,
                       size_t end) {
  alignas(64) double transposed[kDepth * kBlock];
  for (size_t k0 = 0; k0 < first; k0 += kDepth) {
    const size_t depth = std::min(kDepth, first - k0);
    for (size_t j = 0; j < width; ++j) {
      const double* row = a + (first + j) * stride + k0;
      for (size_t k = 0; k < depth; ++k) transposed[k * kBlock + j] = row[k];
    }
    matrix_kernels().multiply({end - begin, width, depth, a + begin * stride + k0, stride, 1,
                               transposed, kBlock, a + begin * stride + first, stride,
                               Update::subtract});
  }
}

size_t factor_block(size_t n, double* a, size_t stride) {
  for (size_t j = 0; j < n; ++j) {
    double& pivot = a[j * stride + j];
    if (!(pivot > 0)) return j;
    pivot = std::sqrt(pivot);
    const double inverse = 1 / pivot;
    double column[kBlock];
    for (size_t i = j + 1; i < n; ++i) {
      column[i] = a[i * stride + j] *= inverse;
      for (size_t k = j + 1; k <= i; ++k) a[i * stride + k] -= column[i] * column[k];
    }
  }
  return n;
}

}  // namespace

// Left-looking, so that each block of columns is written once and needs no workspace.
size_t cholesky(size_t n, double* a, size_t stride) {
  for (size_t first = 0; first < n; first += kBlock) {
    const size_t width = std::min(kBlock, n - first), below = first + width;
    const auto subtract = [&](size_t begin, size_t end) {
      subtract_finished(a, stride, first, width, first + begin, first + end);
    };
    for_ranges(n - first, subtract, std::max<size_t>(192, 32768 / (first + 1)));
    double* diagonal = a + first * stride + first;
    if (const size_t done = factor_block(width, diagonal, stride); done < width)
      return first + done;
    if (below == n) break;
    matrix_kernels().substitute(n - below, diagonal, a + below * stride + first, stride);
    if (n > 500) poll_interrupt();
  }
  return n;
}

void solve_lower(size_t n, const double* factor, size_t stride, double* v) {
  const auto dot = vector_kernels().dot;
  for (size_t i = 0; i < n; ++i) {
    const double* row = factor + i * stride;
    v[i] = (v[i] - dot(i, row, v)) / row[i];
  }
}

void solve_lower_transpose(size_t n, const double* factor, size_t stride, double* v) {
  const auto combine = vector_kernels().combine;
  for (size_t i = n; i-- > 0;) {
    const double* row = factor + i * stride;
    v[i] /= row[i];
    combine(i, 1, v, -v[i], row, v);
  }
}

}  // namespace pyias::detail
