#pragma once

#include <vector>

#include "data/data_term.hpp"
#include "pyias/solver.hpp"
#include "stages/convexity_map.hpp"
#include "stages/plan.hpp"

namespace pyias::detail {

/// Where a run of stages ended, and how it got there.
struct Fit {
  Point point;
  std::vector<Record> history;
  StopReason stop_reason = StopReason::max_iter;
  ConvexityMap convexity;
};

using Callback = std::function<bool(const Iteration&)>;

/// The IAS iteration: runs the stages from `start`, with the options' x step, tol and max_iter.
Fit run_stages(DataTerm& data, const std::vector<StagePlan>& plans, const Options& options,
               const Callback& callback, Point start);

}  // namespace pyias::detail
