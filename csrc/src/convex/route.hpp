// Ways to the minimiser of a convex stage, on the objective with θ eliminated.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "problem/objective.hpp"

namespace pyias::detail {

struct Goal {
  double tol;
  /// Whether the gradient must be small too, or only the gap in the objective.
  bool stationary;
};

class Route {
 public:
  struct Report {
    int inner_steps = 0;
    /// To be compared with the goal's tol.
    double optimality = kInfinity;
    /// Whether this route can do no more. Newton's method then takes over, or has stalled.
    bool exhausted = false;
    /// An estimate of the gap in the objective, relative to it, for whoever takes over.
    double gap = 1;
  };

  virtual ~Route() = default;
  /// Does a bounded amount of work, and puts a feasible x with its ax and y in `candidate`.
  virtual Report advance(Point& candidate) = 0;
  /// Carries on towards the minimiser of another law, if this route has state worth keeping.
  virtual bool retarget(const Law&, const Goal&) { return false; }
  /// Estimates of the penalty's gradient p = y/θ, if the route has them.
  virtual Vector take_dual() { return {}; }
};

/// For r = 1 and a selecting L: the Lasso, or group Lasso, on a growing set of columns.
std::unique_ptr<Route> working_set_route(Problem& problem, const Law& law, const Goal& goal,
                                         const Point& start);

/// For r = 1: a first-order primal-dual method that needs no factorisation.
std::unique_ptr<Route> splitting_route(Problem& problem, const Law& law, const Goal& goal,
                                       const Point& start);

/// For any convex law: primal-dual Newton steps along a central path. `dual` may be empty.
std::unique_ptr<Route> newton_route(Problem& problem, const Law& law, const Goal& goal,
                                    const Point& start, Vector dual, double gap);

/// What gaps are measured against: the objective above its least conceivable value.
inline double gap_reference(const Problem& problem, const Law& law, double objective) {
  const double least = law.least_penalty();
  return std::max(0.0, objective - least) + 1e-12 * std::abs(least) +
         1e-17 * problem.data_energy() + 1e-300;
}

/// At a high signal-to-noise ratio the penalty dwarfs the misfit, and a gap that is small beside
/// the objective can still exceed the noise. A goal on the gap alone is stricter by this factor.
inline double strictness(const Problem& problem, double reference, double misfit) {
  return std::clamp(reference / (5 * std::max(misfit, double(problem.setup.observed))), 1.0, 1e5);
}

}  // namespace pyias::detail
