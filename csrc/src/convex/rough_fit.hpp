#pragma once

#include "problem/problem.hpp"

namespace pyias::detail {

/// Moves x, whose image is `ax`, by a few steps of conjugate gradients on the data term alone. They
/// end once they gain little, or the misfit is `enough`. Returns the misfit.
double fit_roughly(Problem& problem, const Vector& ax, double enough, Vector& x);

}  // namespace pyias::detail
