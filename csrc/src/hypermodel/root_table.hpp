#pragma once

#include <memory>

#include "runtime/buffer.hpp"

namespace pyias::detail {

/// The polynomials that RootTableLayout describes, for this r. They are fitted to the root solver
/// and checked against it; null if they do not agree to 2e-13, as for a very large |r|.
std::shared_ptr<const Vector> root_table(double r);

}  // namespace pyias::detail
