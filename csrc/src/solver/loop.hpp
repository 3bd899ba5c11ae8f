#pragma once

#include <vector>

#include "problem/problem.hpp"
#include "pyias/solver.hpp"
#include "solver/stage_plan.hpp"

namespace pyias::detail {

/// The point that `run` asks to start from, with θ = ϑ wherever it says nothing.
Point starting_point(Problem& problem, const Law& law, const Run& run);

/// The IAS iteration: runs the stages from `point`, and fills in the result's history and status.
void run_stages(Problem& problem, const std::vector<StagePlan>& plans, const Options& options,
                const Run& run, Point& point, Result& result);

}  // namespace pyias::detail
