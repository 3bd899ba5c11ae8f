#pragma once

#include "problem/problem.hpp"
#include "pyias/solver.hpp"

namespace pyias::detail {

/// Adds the warnings that a finished result deserves.
void diagnose(Problem& problem, const Options& options, const Point& point, Result& result);

}  // namespace pyias::detail
