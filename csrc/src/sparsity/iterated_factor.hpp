#pragma once

#include <memory>

#include "sparsity/transform.hpp"

namespace pyias::detail {

/// Conjugate gradients to about 1e-10, where no exact factor fits. It borrows `transform`.
std::unique_ptr<PriorFactor> iterated_factor(const Transform& transform,
                                             std::unique_ptr<PriorFactor> preconditioner);

}  // namespace pyias::detail
