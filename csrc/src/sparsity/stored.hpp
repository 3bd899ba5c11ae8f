// What the makers of transforms with a stored matrix share.
#pragma once

#include "pyias/sparsity.hpp"
#include "sparsity/sparse_rows.hpp"

namespace pyias::detail {

/// Each throws unless its argument is in range.
void check_size(const char* name, std::size_t size, std::size_t least);
void check_indices(const char* name, Span<const std::int64_t> indices, std::size_t count);

/// An empty matrix with room for its entries.
SparseRows reserve_rows(std::size_t height, std::size_t width, std::size_t entries);

/// `unit` is that of every row, or zero for each to have its largest entry.
Sparsity stored(SparseRows matrix, std::vector<std::size_t> fixed, double unit = 0);

}  // namespace pyias::detail
