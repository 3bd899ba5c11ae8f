// The implementations of Factor. Each borrows what it is made from.
#pragma once

#include <memory>
#include <vector>

#include "factor/rows.hpp"
#include "pyias/sparsity.hpp"
#include "sparsity/transform.hpp"

namespace pyias::detail {

struct Symbolic;

/// First differences of n points on a line, by a recurrence.
std::unique_ptr<Factor> path_factor(std::size_t n, GridBoundary boundary);

/// Multifrontal Cholesky. With no shift the unknowns in `pins` are held at zero, which must remove
/// the null space and no more. A Laplacian needs none: its zero pivots are exact.
std::unique_ptr<Factor> direct_factor(const Symbolic& symbolic, std::vector<Index> pins);

/// Columns of L that are combinations of the others, which leave a set of full rank.
std::vector<Index> dependent_columns(const Symbolic& symbolic);

/// The same factor as direct_factor(), as accurate as can be whatever that costs.
std::unique_ptr<Factor> rotation_factor(const Symbolic& symbolic, std::vector<Index> pins);

/// A preconditioner: seeded approximate Cholesky of the Laplacian, or of one that bounds Lᵀ W L.
std::unique_ptr<Factor> approximate_factor(const RowSource& matrix);

/// Conjugate gradients to about 1e-10.
std::unique_ptr<Factor> iterated_factor(const Transform& transform,
                                        std::unique_ptr<Factor> preconditioner);

}  // namespace pyias::detail
