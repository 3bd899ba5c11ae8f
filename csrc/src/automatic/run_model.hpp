#pragma once

#include "problem/problem.hpp"
#include "pyias/solver.hpp"

namespace pyias::detail {

/// Completes the options' model and runs its stages. Leaves the answer in `point`, and in the
/// result all but the vectors that `point` holds.
Result run_model(Problem& problem, const Options& options, const Run& run, Point& point);

}  // namespace pyias::detail
