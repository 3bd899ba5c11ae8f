// The implementations of PriorFactor. Each borrows what it is made from.
#pragma once

#include <memory>
#include <vector>

#include "factor/prior_factor.hpp"
#include "factor/rows.hpp"
#include "pyias/sparsity.hpp"

namespace pyias::detail {

struct Symbolic;

/// First differences of n points on a line, by a recurrence.
std::unique_ptr<PriorFactor> path_factor(std::size_t n, GridBoundary boundary);

/// Multifrontal Cholesky. With no shift the unknowns in `pins` are held at zero, which must remove
/// the null space and no more. A Laplacian needs none: its zero pivots are exact.
std::unique_ptr<PriorFactor> direct_factor(const Symbolic& symbolic, std::vector<Index> pins);

/// Columns of L that are combinations of the others, which leave a set of full rank.
std::vector<Index> dependent_columns(const Symbolic& symbolic);

/// The same factor as direct_factor(), as accurate as can be whatever that costs.
std::unique_ptr<PriorFactor> rotation_factor(const Symbolic& symbolic, std::vector<Index> pins);

/// A preconditioner: seeded approximate Cholesky of the Laplacian, or of one that bounds Lᵀ W L.
std::unique_ptr<PriorFactor> approximate_factor(const RowSource& matrix);

}  // namespace pyias::detail
