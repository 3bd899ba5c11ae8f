#pragma once

#include <vector>

#include "convex/convex_step.hpp"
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

/// Who watches a run: as in Run.
struct Observer {
  std::function<bool(const Iteration&)> callback;
  std::function<void(const Record*)> progress;
};

/// Whether the first stage only has to reach a convex minimiser, from any start and by any route.
bool opens_by_any_route(const Model& model, const Options& options);

/// The IAS iteration: runs the stages from `start`, with the options' x step, tol and max_iter.
/// If it opens by any route, `warm` may be the step that came to `start`, to carry on with.
Fit run_stages(DataTerm& data, std::vector<StagePlan> plans, const Options& options,
               const Observer& observer, Point start, ConvexStep* warm = nullptr);

}  // namespace pyias::detail
