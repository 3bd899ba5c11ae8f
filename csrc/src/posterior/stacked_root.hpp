#pragma once

#include "problem/problem.hpp"

namespace pyias::detail {

/// The upper triangle R, row-major, with RᵀR = AᵀWA + Lᵀ diag(weights) L. It is found by rotating
/// the rows of both terms, so it loses half as many digits as a Cholesky factor of their sum.
/// Fixed unknowns get a row and a column of zeros.
Vector stacked_root(Problem& problem, const Vector& weights);

}  // namespace pyias::detail
