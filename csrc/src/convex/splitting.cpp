// The over-relaxed primal-dual method of Chambolle and Pock, with a dual variable r for the data
// term and p for the penalty. A step costs one pass over A and one over L, a small part of a
// Newton step on an image, and a few hundred reach the accuracy that pictures need.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "convex/route.hpp"
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"

namespace pyias::detail {
namespace {

class Splitting final : public Route {
 public:
  Splitting(Problem& problem, const Law& law, const Goal& goal, const Point& start)
      : problem_(problem),
        setup_(problem.setup),
        objective_(problem),
        operator_norm_(std::sqrt(problem.spectral_norm())),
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
    const double misfit = fit_roughly(start);
    ahead_ = anchor_ = next_anchor_ = x_;
    // Until x has moved, guess how far it is from the minimiser by its spread.
    const Vector mean(setup_.n, std::accumulate(x_.begin(), x_.end(), 0.0) / double(setup_.n));
    distance_ = 0.8 * std::sqrt(squared_distance(setup_.n, nullptr, x_.data(), mean.data()));
    // The final residual is about the noise, unless both this fit and the slope say it is less.
    const double m = double(setup_.observed),
                 balanced = slope_.max() * transform_norm_ / operator_norm_;
    residual_ = std::sqrt(std::min(m, std::max(misfit, m * balanced * balanced)));
    balance();
  }

  bool retarget(const Law& law, const Goal& goal) override {
    const double ratio = law.slope()[0] / slope_[0];
    combine(p_.size(), ratio, p_.data(), 0, p_.data(), p_.data());
    set_law(law, goal);
    return true;
  }

  Report advance(Point& candidate) override {
    constexpr int kSteps = 20, kMaxRounds = 150;
    Report report{kSteps};
    report.exhausted = !(distance_ > 0 && distance_ < kInfinity && transform_norm_ > 0);
    // The last step is not relaxed, which leaves x and p feasible.
    for (int k = 1; k <= kSteps && !report.exhausted; ++k) step(k < kSteps ? 1.8 : 1, candidate.y);
    copy(setup_.n, x_.data(), candidate.x.data());
    problem_.refresh(candidate);
    if (report.exhausted) return report;

    const double objective = objective_(law_, candidate, candidate.theta),
                 misfit = problem_.misfit(candidate.ax);
    const double reference = gap_reference(problem_, law_, objective);
    report.gap = duality_gap(candidate, objective - 0.5 * misfit) / reference;
    report.optimality = report.gap * strictness(problem_, reference, misfit);
    if (!std::isfinite(report.gap)) return {kSteps, 1, true, 1};
    const bool newton_finishes = goal_.tol < kFinestTol || report.optimality > 30 * report.gap;
    report.exhausted = ++rounds_ == kMaxRounds || (newton_finishes && report.gap < 1e-3);
    if (goal_.tol < kFinestTol) report.optimality = std::max(report.optimality, kFinestTol);
    adapt(misfit);
    return report;
  }

  Vector take_dual() override { return std::move(p_); }

 private:
  /// For a finer tolerance, or a very strict one, Newton's method finishes.
  static constexpr double kFinestTol = 1e-4;

  void set_law(const Law& law, const Goal& goal) {
    law_ = law;
    goal_ = goal;
    slope_ = law.slope();
    theta0_ = law.theta0();
    rounds_ = anchor_due_ = 0;
    anchor_ = next_anchor_ = x_;
  }

  /// A few steps of conjugate gradients on the data term alone. They remove the large, smooth part
  /// of the residual, about which the primal-dual steps would oscillate for long.
  double fit_roughly(const Point& start) {
    const std::size_t n = setup_.n;
    Vector &gradient = pull_, &direction = ahead_;
    problem_.gradient(start.ax, gradient);
    double misfit = problem_.misfit(start.ax), last = kInfinity;
    for (int k = 0; k == 0 || (k < 10 && misfit > 2 * double(setup_.observed)); ++k) {
      const double square = dot(n, gradient.data(), gradient.data());
      combine(n, square / last, direction.data(), -1, gradient.data(), direction.data());
      problem_.normal(direction, image_, normal_);
      const double curvature = dot(n, direction.data(), normal_.data());
      if (!(curvature > 0)) break;
      const double length = square / curvature, gained = length * square;
      combine(n, 1, x_.data(), length, direction.data(), x_.data());
      combine(n, 1, gradient.data(), length, normal_.data(), gradient.data());
      misfit -= gained;
      last = square;
      if (gained < 0.1 * misfit) break;
    }
    setup_.box.clip(x_);
    return std::max(misfit, 1e-12 * problem_.data_energy());
  }

  /// The steps that minimise the method's error bound, ‖Δx‖²/τ + ‖Δr‖²/σ + ‖Δp‖²/s, under its
  /// condition τ (σ‖A‖² + s‖L‖²) ≤ 1.
  void balance() {
    double square = 0;
    for (double slope : slope_.values()) square += slope * slope;
    const double dual =
        0.7 * std::sqrt(square * double(law_.size) / double(slope_.values().size()));
    sigma_ = residual_ / (operator_norm_ * distance_);
    dual_step_ = dual / (transform_norm_ * distance_);
    tau_ = distance_ / (operator_norm_ * residual_ + transform_norm_ * dual);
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
    threaded<kArithmeticGrain>(iteration_kernels().dual_shrink, law_.size, dual,
                               setup_.groups.norms(y, norms_), factors_.data(), factors_.data());
    setup_.groups.for_each([&](std::size_t g, auto members) {
      for (std::size_t i : members) p_[i] += dual.relax * (factors_[g] * y[i] - p_[i]);
    });
  }

  /// (r, p) is not quite feasible, which costs ⟨Aᵀr + Lᵀp, x − x*⟩. The unknown x − x* is
  /// estimated by the movement of x over the last third or more of the rounds.
  double duality_gap(const Point& candidate, double penalty) {
    const std::size_t m = setup_.m;
    combine(m, 1, r_.data(), 1 - data_share_, problem_.b().data(), image_.data());
    const double data_gap =
        0.5 * squared_distance(m, problem_.weights().data(), image_.data(), candidate.ax.data());
    const double conjugate =
        threaded<kArithmeticGrain>(iteration_kernels().conjugate, law_.size, law_.eta.view(),
                                   slope_.view(), setup_.groups.norms(p_, norms_));
    const double penalty_gap =
        penalty - law_.least_penalty() + conjugate - dot(p_.size(), p_.data(), candidate.y.data());
    const double infeasible = sum_ranges(setup_.n, [&](std::size_t j, std::size_t end) {
      double total = 0;
      for (; j < end; ++j) total += std::pow(setup_.box.unblocked(j, x_[j], u_[j] + pull_[j]), 2);
      return total;
    });
    moved_ = std::sqrt(squared_distance(setup_.n, nullptr, x_.data(), anchor_.data()));
    return data_gap + penalty_gap + 0.3 * std::sqrt(infeasible) * moved_;
  }

  void adapt(double misfit) {
    if (rounds_ >= anchor_due_) {
      anchor_.swap(next_anchor_);
      next_anchor_ = x_;
      anchor_due_ = 3 * rounds_ / 2 + 1;
    }
    // Slow drift hides most of the way still to go, and too short a step costs more than too long.
    if (moved_ > 0) distance_ *= std::max(0.4, std::sqrt(5 * moved_ / distance_));
    if (misfit > 0) residual_ *= std::pow(std::sqrt(misfit) / residual_, 0.2);
    balance();
  }

  Problem& problem_;
  const Setup& setup_;
  Objective objective_;
  Law law_;
  Goal goal_{};
  Field slope_, theta0_;
  double operator_norm_, transform_norm_;
  double distance_ = 0, moved_ = 0, residual_ = 0, tau_ = 0, sigma_ = 0, dual_step_ = 0,
         data_share_ = 0;
  /// The data term's dual variable is r_ − data_share_ · b, which saves a pass in every step.
  Vector x_, ahead_, anchor_, next_anchor_, r_, image_, p_, u_, normal_, pull_, factors_, norms_;
  int rounds_ = 0, anchor_due_ = 0;
};

}  // namespace

std::unique_ptr<Route> splitting_route(Problem& problem, const Law& law, const Goal& goal,
                                       const Point& start) {
  return std::make_unique<Splitting>(problem, law, goal, start);
}

}  // namespace pyias::detail
