// Null spaces of matrices with no grid behind them.
#pragma once

#include "factor/symbolic.hpp"
#include "sparsity/sparse_rows.hpp"
#include "sparsity/transform.hpp"

namespace pyias::detail {

/// For an incidence matrix: a constant on each component that has no edge to the ground.
NullSpace component_constants(const SparseRows& matrix, Span<const std::size_t> fixed);

/// Whether full column rank shows in the pattern: a row with one entry settles its unknown, which
/// may leave another row with one.
bool has_triangular_rows(const SparseRows& matrix, const SparseRows& transposed);

/// For each dependent column, the null vector that is 1 there and 0 at the other dependent ones.
NullSpace null_vectors(const SparseRows& matrix, const SparseRows& transposed,
                       const Symbolic& symbolic, const std::vector<Index>& dependent);

}  // namespace pyias::detail
