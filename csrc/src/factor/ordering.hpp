// Fill-reducing orders of elimination.
#pragma once

#include <vector>

#include "factor/rows.hpp"

namespace pyias::detail {

/// Supernode s eliminates order[starts[s] .. starts[s + 1]). Supernodes are in postorder, and the
/// unknowns of two of them meet in a row of L only if one is an ancestor of the other.
struct EliminationTree {
  std::vector<Index> order, starts{0}, parents;
  /// An estimate for one factorisation; infinite, with no tree, where even ordering would not fit.
  double flops = 0;
};

/// Nested dissection of a row-major grid whose stencil reaches `reach` points along each axis.
EliminationTree dissect_grid(const std::vector<std::size_t>& shape, std::size_t reach, bool wraps);

/// Approximate minimum degree on the pattern of LᵀL, with small supernodes merged.
EliminationTree minimum_degree(const RowSource& matrix);

}  // namespace pyias::detail
