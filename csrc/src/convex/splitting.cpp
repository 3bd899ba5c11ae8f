// The over-relaxed primal-dual method of Chambolle and Pock, with a dual variable r for the data
// term and p for the penalty. A step costs one pass over A and one over L, a small part of a
// Newton step on an image, and a few hundred reach the accuracy that pictures need.
#include <algorithm>
#include <cmath>

#include "convex/route.hpp"
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "runtime/tune.hpp"

namespace pyias::detail {
namespace {

class Splitting final : public Route {
 public:
  Splitting(Problem& problem, const Law& law, const Goal& goal, const Point& start)
      : problem_(problem),
        setup_(problem.setup),
        operator_norm_(std::sqrt(problem.gain * setup_.spectral_norm())),
        transform_norm_(std::sqrt(setup_.transform_norm())),
        x_(start.x),
        ahead_(start.x),
        anchor_(start.x),
        r_(setup_.m),
        image_(setup_.m),
        p_(setup_.coefficients),
        u_(setup_.n),
        normal_(setup_.n),
        pull_(setup_.n) {
    set_law(law, goal);
    // Until x has moved, guess its distance from the minimiser by the misfit.
    distance_ = std::sqrt(problem.misfit(start.ax)) / operator_norm_;
    balance(std::sqrt(problem.misfit(start.ax)) * tune("R0", 0.1));
  }

  bool retarget(const Law& law, const Goal& goal) override {
    const double ratio = law.slope()[0] / slope_[0];
    combine(p_.size(), ratio, p_.data(), 0, p_.data(), p_.data());
    set_law(law, goal);
    return true;
  }

  Report advance(Point& candidate) override {
    constexpr int kMaxRounds = 150;
    const int steps = int(tune("STEPS", 20));
    Report report{steps};
    report.exhausted = !(distance_ > 0 && distance_ < kInfinity && transform_norm_ > 0);
    // The last step is not relaxed, which leaves x and p feasible.
    for (int k = 1; k <= steps && !report.exhausted; ++k)
      step(k < steps ? tune("RELAX", 1.9) : 1, candidate.y);
    candidate.x = x_;
    problem_.refresh(candidate);
    if (report.exhausted) return report;

    report.gap = report.optimality = relative_gap(candidate);
    if (goal_.tol < kFinestTol) report.optimality = std::max(report.gap, kFinestTol);
    report.exhausted =
        ++rounds_ == kMaxRounds || !(report.gap > (goal_.tol < kFinestTol ? 1e-3 : 0));
    if (!std::isfinite(report.gap)) report.gap = report.optimality = 1;
    return report;
  }

  Vector take_dual() override { return std::move(p_); }

 private:
  /// For a finer tolerance, Newton's method finishes.
  static constexpr double kFinestTol = 1e-4;

  void set_law(const Law& law, const Goal& goal) {
    law_ = law;
    goal_ = goal;
    slope_ = law.slope();
    theta0_ = law.theta0();
    rounds_ = 0;
  }

  /// The steps that minimise the method's error bound, ‖Δx‖²/τ + ‖Δr‖²/σ + ‖Δp‖²/s, under its
  /// condition τ (σ‖A‖² + s‖L‖²) ≤ 1.
  void balance(double residual) {
    double square = 0;
    for (double slope : slope_.values()) square += slope * slope;
    const double dual =
        tune("P", 0.7) * std::sqrt(square * double(law_.size) / double(slope_.values().size()));
    sigma_ = residual / (operator_norm_ * distance_);
    dual_step_ = dual / (transform_norm_ * distance_);
    tau_ = distance_ / (operator_norm_ * residual + transform_norm_ * dual);
  }

  void step(double relax, Vector& y) {
    const IterationKernels& kernels = iteration_kernels();
    problem_.normal(ahead_, image_, normal_);
    // r moves towards the residual at `ahead`; u = AᵀW r follows in the primal pass.
    const double gain = relax * sigma_ / (1 + sigma_);
    combine(setup_.m, 1 - gain, r_.data(), gain, image_.data(), r_.data());
    data_share_ = (1 - gain) * data_share_ + gain;

    setup_.transform->apply(ahead_.data(), y.data());
    const DualStep dual{dual_step_, relax, slope_.view(), theta0_.view()};
    if (setup_.groups.trivial()) {
      threaded<kArithmeticGrain>(kernels.dual_step, p_.size(), dual, y.data(), p_.data());
    } else {
      step_groups(dual, y);
    }
    setup_.transform->apply_transpose(p_.data(), pull_.data());
    threaded(kernels.primal_step, setup_.n,
             PrimalStep{1 - gain, gain, tau_, relax, normal_.data(),
                        problem_.projected_data().data(), pull_.data(), setup_.box.low.view(),
                        setup_.box.high.view(), u_.data(), x_.data(), ahead_.data()});
  }

  void step_groups(const DualStep& dual, Vector& y) {
    combine(y.size(), 1, p_.data(), dual.step, y.data(), y.data());
    setup_.groups.norms(p_, factors_);
    threaded<kArithmeticGrain>(iteration_kernels().dual_shrink, law_.size, dual, problem_.norms(y),
                               factors_.data(), factors_.data());
    setup_.groups.for_each([&](std::size_t g, auto members) {
      for (std::size_t i : members) p_[i] += dual.relax * (factors_[g] * y[i] - p_[i]);
    });
  }

  /// The duality gap. (r, p) is not quite feasible, which costs ⟨Aᵀr + Lᵀp, x − x*⟩; the
  /// unknown x − x* is estimated by the recent movement of x. Also rebalances the steps.
  double relative_gap(Point& candidate) {
    const std::size_t m = setup_.m;
    const double objective = problem_.objective(law_, candidate),
                 misfit = problem_.misfit(candidate.ax);
    // r_ leaves out the data's share, which saves a pass in every step.
    combine(m, 1, r_.data(), 1 - data_share_, problem_.b.data(), image_.data());
    const double data_gap =
        0.5 * squared_distance(m, problem_.weights.data(), image_.data(), candidate.ax.data());
    const double conjugate =
        threaded<kArithmeticGrain>(iteration_kernels().conjugate, law_.size, law_.eta.view(),
                                   slope_.view(), problem_.norms(p_));
    const double penalty_gap = objective - 0.5 * misfit - law_.least_penalty() + conjugate -
                               dot(p_.size(), p_.data(), candidate.y.data());
    double infeasible = 0, moved = 0, size = 0;
    for (std::size_t j = 0; j < setup_.n; ++j) {
      const double left = setup_.box.unblocked(j, x_[j], u_[j] + pull_[j]), d = x_[j] - anchor_[j];
      infeasible += left * left;
      moved += d * d;
      size += x_[j] * x_[j];
    }
    anchor_ = x_;
    const double rest = std::sqrt(infeasible * moved);
    const double reference = gap_reference(problem_, law_, objective);
    ++all_rounds_;
    const double target = tune("D", 3) * std::sqrt(moved) * std::pow(all_rounds_, tune("K", 0));
    if (tune("LOG", 0))
      std::printf(
          "%d F %.6e data %.1e pen %.1e rest %.1e moved %.2e size %.2e dist %.2e sigma %.3f\n",
          rounds_, reference, data_gap / reference, penalty_gap / reference, rest / reference,
          std::sqrt(moved), std::sqrt(size), distance_, sigma_);
    if (target > 0) distance_ *= std::pow(target / distance_, tune("SM", 0.5));
    balance(std::sqrt(misfit));
    return (data_gap + penalty_gap + rest) / reference;
  }

  Problem& problem_;
  const Setup& setup_;
  Law law_;
  Goal goal_{};
  Field slope_, theta0_;
  double operator_norm_, transform_norm_;
  double distance_ = 0, tau_ = 0, sigma_ = 0, dual_step_ = 0, data_share_ = 0;
  /// The data term's dual variable is r_ − data_share_ · b.
  Vector x_, ahead_, anchor_, r_, image_, p_, u_, normal_, pull_, factors_;
  int rounds_ = 0, all_rounds_ = 0;
};

}  // namespace

std::unique_ptr<Route> splitting_route(Problem& problem, const Law& law, const Goal& goal,
                                       const Point& start) {
  return std::make_unique<Splitting>(problem, law, goal, start);
}

}  // namespace pyias::detail
