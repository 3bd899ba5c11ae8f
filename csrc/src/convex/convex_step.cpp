#include "convex/convex_step.hpp"

#include <cmath>

namespace pyias::detail {
namespace {

/// Whether A is nearly diagonal, and blind to many unknowns. The objective hardly depends on how
/// those are filled in, so first-order steps stop early; and Newton's steps need one solve each.
bool fills_holes(Problem& problem) {
  const Vector& norms = problem.column_norms();
  const auto blind = std::size_t(std::count(norms.begin(), norms.end(), 0.0));
  return 20 * blind > norms.size() &&
         problem.spectral_norm() < 2 * *std::max_element(norms.begin(), norms.end());
}

}  // namespace

ConvexStep::ConvexStep(Problem& problem, const Goal& goal)
    : problem_(problem), objective_(problem), goal_(goal), candidate_(problem.setup) {}

void ConvexStep::start(const Law& law, const Point& point) {
  // Below this size a Newton step costs little more than a round of first-order steps.
  constexpr std::size_t kLeastForSplitting = 2500;
  const Setup& setup = problem_.setup;
  // The minimiser for the last law, if there was one, is not far off.
  const double gap = route_ ? 0.03 : 1;
  route_.reset();
  on_newton_ = false;
  if (law.r == 1 && setup.transform->selects() && (setup.groups.trivial() || !setup.box.present)) {
    route_ = working_set_route(problem_, law, goal_, point);
  } else if (law.r == 1 && setup.overdetermined() && setup.n >= kLeastForSplitting &&
             !fills_holes(problem_)) {
    route_ = splitting_route(problem_, law, goal_, point);
  } else {
    route_ = newton_route(problem_, law, goal_, point, {}, gap);
    on_newton_ = true;
  }
}

StepReport ConvexStep::step(const Law& law, Point& point) {
  if (!route_) start(law, point);
  const Route::Report report = route_->advance(candidate_);
  StepReport result{report.inner_steps, report.optimality, true, report.exhausted && on_newton_};

  const double objective = objective_(law, candidate_, candidate_.theta);
  const double size = std::abs(objective);
  const double rounding = 2e-14 * size + 2e-15 * std::sqrt(size * problem_.data_energy());
  const bool verified = on_newton_ && goal_.stationary && report.optimality <= goal_.tol;
  if (objective <= best_ + rounding) {
    best_ = objective;
    point.move_to(candidate_);
  } else if (verified) {
    // The point that is shown is lower, but it is not the one whose gradient was measured.
    result.optimality = 2 * goal_.tol;
  }

  if (report.exhausted && !on_newton_ && result.optimality > goal_.tol) {
    Vector dual = route_->take_dual();
    route_.reset();
    route_ = newton_route(problem_, law, goal_, point, std::move(dual), report.gap);
    on_newton_ = true;
  }
  return result;
}

void ConvexStep::minimise(const Law& law, Point& point, const std::function<bool(double)>& enough) {
  constexpr int kBudget = 60;
  if (!route_ || !route_->retarget(law, goal_)) start(law, point);
  best_ = kInfinity;
  for (int k = 0; k < kBudget; ++k) {
    const StepReport result = step(law, point);
    if (result.optimality <= goal_.tol || result.stalled) break;
    if (enough && enough(result.optimality)) break;
  }
}

}  // namespace pyias::detail
