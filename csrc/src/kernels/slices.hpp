// Products with a sparse matrix in sliced form: kSlice rows of similar length lie interleaved,
// padded with zeros, so that each SIMD lane sums one row.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

constexpr std::size_t kSlice = 8;

struct SliceView {
  std::size_t rows;
  /// Slice s holds the entries from starts[s] to starts[s + 1].
  const std::size_t* starts;
  /// The row in each lane of each slice.
  const std::uint32_t* order;
  const void *indices, *values;
};

struct SliceKernels {
  /// y = M x for the rows in slices [begin, end).
  using Gather = void (*)(const SliceView& matrix, std::size_t begin, std::size_t end,
                          const double* x, double* y);
  /// By [32-bit rather than 16-bit indices][double rather than float values].
  Gather gather[2][2];
};
PYIAS_DECLARE_KERNELS(SliceKernels, slice_kernels);

}  // namespace pyias::detail
