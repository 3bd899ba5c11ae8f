#pragma once

#include <memory>

#include "problem/problem.hpp"
#include "solver/stage_plan.hpp"

namespace pyias::detail {

/// The θ step of one stage: a law, a law that anneals, or two laws with the local switch.
class ThetaStep {
 public:
  /// `point` is where the stage starts.
  ThetaStep(Problem& problem, const StagePlan& plan, const Point& point);

  /// Sets θ, after the local hybrid's projection step, and returns the penalty.
  double update(Point& point);
  const Law& law() const { return law_; }
  /// Whether the last update used the stage's final scale.
  bool settled() const { return widening_ == 1; }

 private:
  double update_local(Point& point);
  void project(const double* y, Point& point);

  Problem& problem_;
  const Setup& setup_;
  const StagePlan& plan_;
  Law law_;
  /// The factor on the scale in the last update and in the next.
  double widening_ = 1, next_widening_ = 1;
  Field radius_;
  /// One for each group that has switched, and for each that has not.
  Vector switched_, waiting_, other_theta_, clipped_, correction_;
  std::unique_ptr<Factor> inverse_;
};

}  // namespace pyias::detail
