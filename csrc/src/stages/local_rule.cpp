#include <algorithm>
#include <cmath>

#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "stages/theta_rule.hpp"

namespace pyias::detail {
namespace {

class LocalRule final : public ThetaRule {
 public:
  LocalRule(Problem& problem, const StagePlan& plan)
      : problem_(problem),
        setup_(problem.setup),
        plan_(plan),
        law_(plan.law),
        radius_(plan.local->convexity_radius()),
        switched_(law_.size),
        waiting_(law_.size, 1),
        other_theta_(law_.size),
        clipped_(setup_.coefficients),
        correction_(setup_.n) {}

  const Law& law() const override { return law_; }

  double update(Point& point) override {
    const ThetaKernels& kernels = theta_kernels();
    const double* y = setup_.groups.norms(point.y, norms_);
    if (plan_.project &&
        threaded(kernels.overshoot, law_.size, y, radius_.view(), switched_.data()) > 0) {
      project(y, point);
      y = setup_.groups.norms(clipped_, norms_);
    }
    law_.theta(y, point.theta.data());
    plan_.local->theta(y, other_theta_.data());
    threaded(kernels.switch_over, law_.size, y, radius_.view(), other_theta_.data(),
             point.theta.data(), switched_.data(), waiting_.data());
    return law_.penalty(y, point.theta.data(), waiting_.data()) +
           plan_.local->penalty(y, point.theta.data(), switched_.data());
  }

 private:
  /// Clips the switched groups in clipped_, and moves x to match if some x has those coefficients.
  void project(const double* y, Point& point) {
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

  Problem& problem_;
  const Setup& setup_;
  const StagePlan& plan_;
  const Law& law_;
  Field radius_;
  /// One for each group that has switched, and for each that has not.
  Vector switched_, waiting_;
  Vector other_theta_, clipped_, correction_, norms_;
  std::unique_ptr<PriorFactor> inverse_;
};

}  // namespace

std::unique_ptr<ThetaRule> local_rule(Problem& problem, const StagePlan& plan) {
  return std::make_unique<LocalRule>(problem, plan);
}

}  // namespace pyias::detail
