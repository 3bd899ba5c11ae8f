#pragma once

#include <memory>

#include "problem/setup.hpp"

namespace pyias::detail {

/// The same problem in unknowns that have no units of their own, or `setup` if it has none.
///
/// Where L selects, the columns of each of the user's groups are made orthogonal and equally long,
/// so that the group's norm is that of its image in the data (Simon and Tibshirani, 2012). With
/// bounds, and in very large groups, they are only made equally long. Where L does not select,
/// unpenalised columns are brought to the size of the rest, for the sake of first-order steps.
std::shared_ptr<const Setup> standardized(const std::shared_ptr<const Setup>& setup);

}  // namespace pyias::detail
