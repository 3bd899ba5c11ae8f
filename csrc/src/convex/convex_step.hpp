#pragma once

#include <functional>
#include <memory>

#include "convex/route.hpp"
#include "steps/x_step.hpp"

namespace pyias::detail {

/// The accelerated x step of a convex stage. It picks a route, and shows the loop only those
/// iterates that lower the objective.
class ConvexStep final : public XStep {
 public:
  ConvexStep(Problem& problem, const Goal& goal);

  StepReport step(const Law& law, Point& point) override;
  /// For pilots: moves `point` towards the minimiser for `law`, which may differ from call to
  /// call, within a modest budget. `enough` sees each optimality, and may end it sooner.
  void minimise(const Law& law, Point& point, const std::function<bool(double)>& enough = nullptr);

 private:
  void start(const Law& law, const Point& point);

  Problem& problem_;
  Objective objective_;
  Goal goal_;
  std::unique_ptr<Route> route_;
  bool on_newton_ = false;
  Point candidate_;
  double best_ = kInfinity;
};

}  // namespace pyias::detail
