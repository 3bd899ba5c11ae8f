#pragma once

#include "pyias/sparsity.hpp"
#include "sparsity/transform.hpp"

namespace pyias::detail {

/// As increments() with 8 or 16 neighbours. `spacing` has a value for each axis, and their product
/// over the axes with more than one point is 1.
TransformPtr neighbour_transform(const std::vector<std::size_t>& shape, GridBoundary boundary,
                                 int neighbors, const std::vector<double>& spacing);

}  // namespace pyias::detail
