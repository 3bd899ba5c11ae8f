#pragma once

#include <functional>
#include <vector>

#include "problem/problem.hpp"
#include "pyias/solver.hpp"
#include "solver/stage_plan.hpp"

namespace pyias::detail {

/// The IAS iteration: runs the stages from `point`, and fills in the result's history and status.
/// `handover` is called between two stages, and ends the run by returning false.
void run_stages(Problem& problem, const std::vector<StagePlan>& plans, const Options& options,
                const Run& run, Point& point, Result& result,
                const std::function<bool()>& handover);

}  // namespace pyias::detail
