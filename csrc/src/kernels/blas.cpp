#include "kernels/blas.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/matrix.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

constexpr size_t kBlock = MatrixKernels::kBlock;
constexpr size_t kDepth = 256;   // kDepth × kBlock values stay in the first-level cache
constexpr size_t kHeight = 144;  // and kHeight × kDepth in the second

struct Range {
  size_t begin, end;
  size_t size() const { return end - begin; }
};

/// Subtracts from a block of the matrix what the factor's `finished` columns account for.
void subtract(double* a, size_t stride, Range rows, Range columns, Range finished) {
  alignas(64) double transposed[kDepth * kBlock];
  for (size_t k0 = finished.begin; k0 < finished.end; k0 += kDepth) {
    const size_t depth = std::min(kDepth, finished.end - k0);
    for (size_t first = columns.begin; first < std::min(columns.end, rows.end); first += kBlock) {
      const size_t width = std::min(kBlock, columns.end - first), top = std::max(rows.begin, first);
      for (size_t j = 0; j < width; ++j) {
        const double* row = a + (first + j) * stride + k0;
        for (size_t k = 0; k < depth; ++k) transposed[k * kBlock + j] = row[k];
      }
      matrix_kernels().multiply({rows.end - top, width, depth, a + top * stride + k0, stride, 1,
                                 transposed, kBlock, a + top * stride + first, stride,
                                 Update::subtract});
    }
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

/// Finishes the first `known` columns of the rows below a factor of that size.
void substitute_below(size_t n, double* a, size_t stride, size_t known) {
  // Blocks transpose the factor, which costs as much as solving for this many rows one by one.
  constexpr size_t kFewRows = 4;
  const size_t blocked = n - known > kFewRows ? known / kBlock * kBlock : 0;
  for (size_t first = 0; first < blocked; first += kBlock) {
    subtract(a, stride, {known, n}, {first, first + kBlock}, {0, first});
    matrix_kernels().substitute(n - known, a + first * (stride + 1), a + known * stride + first,
                                stride);
  }
  subtract(a, stride, {known, n}, {blocked, known}, {0, blocked});
  for (size_t i = known; i < n; ++i) {
    solve_lower(known - blocked, a + blocked * (stride + 1), stride, a + i * stride + blocked);
  }
}

}  // namespace

// Left-looking, so it needs no workspace. A large matrix goes by panels of several blocks, so that
// the finished columns come from memory once for each panel, and threads have enough to share.
size_t cholesky(size_t n, double* a, size_t stride, size_t known) {
  if (known > 0) substitute_below(n, a, stride, known);
  const size_t panel_width = n < 600 ? n : 8 * kBlock;
  for (size_t left = known; left < n; left += panel_width) {
    const Range panel{left, std::min(left + panel_width, n)};
    if (left > 0) {
      poll_interrupt();
      parallel_for((n - left + kHeight - 1) / kHeight, [&](size_t task, int) {
        const size_t top = left + task * kHeight;
        subtract(a, stride, {top, std::min(top + kHeight, n)}, panel, {0, left});
      });
    }
    for (size_t first = left; first < panel.end; first += kBlock) {
      const Range block{first, std::min(first + kBlock, n)};
      subtract(a, stride, {first, n}, block, {left, first});
      double* diagonal = a + first * stride + first;
      const size_t done = factor_block(block.size(), diagonal, stride);
      if (done < block.size()) return first + done;
      if (block.end == n) break;
      matrix_kernels().substitute(n - block.end, diagonal, diagonal + kBlock * stride, stride);
    }
  }
  return n;
}

void solve_lower(size_t n, const double* factor, size_t stride, double* v) {
  matrix_kernels().solve_lower(n, factor, stride, v);
}

void solve_lower_transpose(size_t n, const double* factor, size_t stride, double* v) {
  matrix_kernels().solve_lower_transpose(n, factor, stride, v);
}

}  // namespace pyias::detail
