#include "solver/theta_step.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"

namespace pyias::detail {

ThetaStep::ThetaStep(Problem& problem, const StagePlan& plan, const Point& point)
    : problem_(problem), setup_(problem.setup), plan_(plan), law_(plan.law) {
  if (plan.stage.anneal) {
    // So wide that only the largest coefficients are outside the convexity region.
    const double* y = problem.norms(point.y);
    for (std::size_t g = 0; g < law_.size; ++g) {
      next_widening_ = std::max(next_widening_, 0.02 * y[g] * y[g] / law_.scale[g]);
    }
  }
  if (!plan.local) return;
  radius_ = plan.local->convexity_radius();
  switched_.resize(law_.size);
  other_theta_.resize(law_.size);
  waiting_.assign(law_.size, 1);
  clipped_.resize(setup_.coefficients);
  correction_.resize(setup_.n);
}

double ThetaStep::update(Point& point) {
  if (plan_.local) return update_local(point);
  if (widening_ != next_widening_) {
    widening_ = next_widening_;
    law_.scale.assign_scaled(widening_, plan_.law.scale);
    // By the last two decades the support is long decided.
    next_widening_ = std::max(1.0, (widening_ > 100 ? 0.8 : 0.1) * widening_);
  }
  const double* y = problem_.norms(point.y);
  law_.theta(y, point.theta.data());
  return law_.penalty(y, point.theta.data());
}

double ThetaStep::update_local(Point& point) {
  const ThetaKernels& kernels = theta_kernels();
  const double* y = problem_.norms(point.y);
  if (plan_.stage.project &&
      threaded(kernels.overshoot, law_.size, y, radius_.view(), switched_.data()) > 0) {
    project(y, point);
    y = problem_.norms(clipped_);
  }
  law_.theta(y, point.theta.data());
  plan_.local->theta(y, other_theta_.data());
  threaded(kernels.switch_over, law_.size, y, radius_.view(), other_theta_.data(),
           point.theta.data(), switched_.data(), waiting_.data());
  return law_.penalty(y, point.theta.data(), waiting_.data()) +
         plan_.local->penalty(y, point.theta.data(), switched_.data());
}

/// Clips the switched groups in clipped_, and moves x to match if some x has those coefficients.
void ThetaStep::project(const double* y, Point& point) {
  clipped_ = point.y;
  for (std::size_t g = 0; g < law_.size; ++g) {
    if (std::abs(y[g]) <= radius_[g] || switched_[g] == 0) continue;
    setup_.groups.visit(g, [&](std::size_t, auto members) {
      for (std::size_t i : members) clipped_[i] = clipped_[i] / std::abs(y[g]) * radius_[g];
    });
  }
  const Transform& transform = *setup_.transform;
  const bool square = setup_.coefficients == setup_.n;
  if (!(transform.selects() || (square && setup_.null_space().size() == 0))) return;

  // L⁻¹ = (LᵀL)⁻¹Lᵀ
  if (!inverse_ && !transform.selects()) {
    inverse_ = transform.factor(Accuracy::exact);
    inverse_->factorize(Vector(setup_.coefficients, 1.0).data(), nullptr);
  }
  combine(point.y.size(), 1, clipped_.data(), -1, point.y.data(), point.y.data());
  transform.apply_transpose(point.y.data(), correction_.data());
  if (inverse_) inverse_->solve(correction_.data(), correction_.data());
  combine(setup_.n, 1, point.x.data(), 1, correction_.data(), point.x.data());
  setup_.box.clip(point.x);
  problem_.refresh(point);
}

}  // namespace pyias::detail
