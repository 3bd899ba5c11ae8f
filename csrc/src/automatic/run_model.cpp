#include "automatic/run_model.hpp"

#include <algorithm>

#include "automatic/automatic.hpp"
#include "stages/loop.hpp"

namespace pyias::detail {
namespace {

/// The point that `run` asks to start from, with θ = ϑ wherever it says nothing.
Point starting_point(Problem& problem, const Law& law, const Run& run) {
  const Setup& setup = problem.setup;
  Point point = problem.origin();
  Vector norms;
  // With no data to explain, zero is the minimiser.
  const bool warm = !run.x0.empty() && problem.data_energy() > 0;
  if (warm) {
    std::copy(run.x0.begin(), run.x0.end(), point.x.begin());
    setup.box.clip(point.x);
    problem.refresh(point);
    law.theta(setup.groups.norms(point.y, norms), point.theta.data());
  }
  const double* y = setup.groups.norms(point.y, norms);
  for (std::size_t g = 0; g < law.size; ++g) {
    if (!run.theta0.empty()) {
      point.theta[g] = run.theta0[run.theta0.size() > 1 ? g : 0];
    } else if (!warm || y[g] == 0) {
      point.theta[g] = law.scale[g];
    }
  }
  return point;
}

}  // namespace

Result run_model(Problem& problem, const Options& options, const Run& run, Point& point) {
  Result result;
  result.model = complete_model(problem, options);
  const std::unique_ptr<DataTerm> data = gaussian_term(problem);
  std::vector<StagePlan> plans = plan_stages(result.model, problem.setup);
  if (options.model.empty() && plans.size() > 1 && !plans[0].iterations) {
    const Point convex =
        run_stages(*data, {plans[0]}, options, {}, starting_point(problem, plans[0].law, run))
            .point;
    result.model[1].anneal = needs_annealing(problem, convex);
    if (excess_misfit(problem, convex) > 16) {
      // A greedy stage would fit the excess noise. The convex model alone adapts its scale to it.
      Options alone = options;
      alone.model = single(gamma_model());
      result.model = complete_model(problem, alone);
    }
    plans = plan_stages(result.model, problem.setup);
  }
  Fit fit =
      run_stages(*data, plans, options, run.callback, starting_point(problem, plans[0].law, run));
  point = std::move(fit.point);
  result.history = std::move(fit.history);
  result.stop_reason = fit.stop_reason;
  result.converged = fit.stop_reason == StopReason::converged;
  result.convex_map = std::move(fit.convexity.rows);
  result.convex_map_stride = fit.convexity.stride;
  result.support = significant(problem, point, plans.back().last_law().eta.max());
  return result;
}

}  // namespace pyias::detail
