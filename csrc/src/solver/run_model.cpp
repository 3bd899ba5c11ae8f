#include "solver/run_model.hpp"

#include <algorithm>

#include "automatic/automatic.hpp"
#include "solver/loop.hpp"

namespace pyias::detail {
namespace {

/// The point that `run` asks to start from, with θ = ϑ wherever it says nothing.
Point starting_point(Problem& problem, const Law& law, const Run& run) {
  const Setup& setup = problem.setup;
  Point point = problem.origin();
  // With no data to explain, zero is the minimiser.
  const bool warm = !run.x0.empty() && problem.data_energy > 0;
  if (warm) {
    std::copy(run.x0.begin(), run.x0.end(), point.x.begin());
    setup.box.clip(point.x);
    problem.refresh(point);
    law.theta(problem.norms(point.y), point.theta.data());
  }
  const double* y = problem.norms(point.y);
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
  const std::vector<StagePlan> plans = plan_stages(result.model, problem.setup);
  point = starting_point(problem, plans[0].law, run);
  bool contradicted = false;
  run_stages(problem, plans, options, run, point, result, [&] {
    if (!options.model.empty() || result.model[0].iterations) return true;
    result.model[1].anneal = needs_annealing(problem, point);
    contradicted = problem.excess_misfit(point) > 16;  // four times the stated noise
    return !contradicted;
  });
  if (contradicted) {
    // A greedy stage would fit the excess noise. The convex model alone adapts its scale to it.
    Options convex = options;
    convex.model = single(gamma_model());
    return run_model(problem, convex, run, point);
  }
  result.support = problem.support(point, plans.back().last_law().eta.max());
  return result;
}

}  // namespace pyias::detail
