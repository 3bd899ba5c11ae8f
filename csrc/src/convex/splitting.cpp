// The over-relaxed primal-dual method of Chambolle and Pock, with a dual variable r for the data
// term and p for the penalty. A step costs one pass over A and one over L, a small part of a
// Newton step on an image, and a few hundred reach the accuracy that pictures need.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "convex/data_dual.hpp"
#include "convex/penalty_dual.hpp"
#include "convex/rough_fit.hpp"
#include "convex/route.hpp"
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"

namespace pyias::detail {
namespace {

/// Ten times the rounds of a hard picture; Newton's method then takes over.
constexpr int kMostRounds = 150;
/// The method converges for factors below 2, and fastest near there.
constexpr double kRelaxation = 1.8;
/// The gap falls like 1/steps. For a finer tol, or a strictness above the next number, Newton's
/// method is quicker, from the gap after that.
constexpr double kFinestTol = 1e-4, kMostStrictness = 30, kHandoverGap = 1e-3;
/// The cosine between the dual infeasibility and the way still to go, times that way over the
/// recent movement. tests/test_convex.py holds the result against true duality gaps.
constexpr double kInfeasibilityCost = 0.3;

class Splitting final : public Route {
 public:
  Splitting(Problem& problem, const Law& law, const Goal& goal, const Point& start)
      : problem_(problem),
        setup_(problem.setup),
        objective_(problem),
        transform_norm_(std::sqrt(setup_.transform_norm())),
        now_{start.x, start.x, Vector(setup_.coefficients), Vector(setup_.n)},
        data_(data_dual(problem)),
        penalty_(setup_),
        pull_(setup_.n) {
    // The steps would oscillate for long about the large, smooth part of the residual. It is
    // fitted first, but not so nearly that the noise would be.
    constexpr double kNearNoise = 2;
    const double m = double(setup_.observed);
    const double misfit = law.convex() ? fit_roughly(problem, start.ax, kNearNoise * m, now_.x)
                                       : problem.misfit(start.ax);
    setup_.box.clip(now_.x);
    now_.ahead = now_.x;
    set_law(law, goal);
    // Until x has moved, guess how far it is from the minimiser by its spread.
    constexpr double kWayOverSpread = 0.8;
    const Vector& x = now_.x;
    const Vector mean(setup_.n, std::accumulate(x.begin(), x.end(), 0.0) / double(setup_.n));
    distance_ =
        kWayOverSpread * std::sqrt(squared_distance(setup_.n, nullptr, x.data(), mean.data()));
    // The final residual is about the noise, unless both this fit and the slope say it is less.
    const double balanced = now_.slope.max() * transform_norm_ / operator_norm_;
    residual_ = std::sqrt(std::min(m, std::max(misfit, m * balanced * balanced)));
    balance();
  }

  bool retarget(const Law& law, const Goal& goal) override {
    if (law.r > 1) return false;
    const double steeper = law.convex() ? law.slope()[0] / now_.slope[0] : 1,
                 quieter = level_ / problem_.level();
    const auto carry = [&](Vector Iterate::* part, double factor) {
      Vector &own = now_.*part, &other = twin_.*part;
      // The twin's shift is a part of the noise, so its lead shrinks with the level.
      const double lead = factor / quieter;
      combine(other.size(), lead, other.data(), factor - lead, own.data(), other.data());
      if (factor != 1) combine(own.size(), factor, own.data(), 0, own.data(), own.data());
    };
    carry(&Iterate::x, 1);
    carry(&Iterate::ahead, 1);
    if (!twin_.memory.empty()) carry(&Iterate::memory, 1);
    carry(&Iterate::p, steeper);
    carry(&Iterate::u, quieter * quieter);
    residual_ *= quieter;
    set_law(law, goal);
    balance();
    return true;
  }

  Report advance(Point& candidate) override {
    Report report{data_->steps_in_round()};
    report.exhausted = !(distance_ > 0 && distance_ < kInfinity && transform_norm_ > 0);
    if (!report.exhausted) run_round(report.inner_steps, candidate.y);
    if (!law_.convex() && goal_.probe) bend(twin_, candidate, false);
    copy(setup_.n, now_.x.data(), candidate.x.data());
    problem_.refresh(candidate);
    if (report.exhausted) return report;

    const double objective = objective_(law_, candidate, candidate.theta),
                 misfit = problem_.misfit(candidate.ax);
    const double reference = gap_reference(problem_, law_, objective);
    report.objective = objective;
    moved_ = std::sqrt(squared_distance(setup_.n, nullptr, now_.x.data(), anchor_.data()));
    if (law_.convex()) {
      report.gap = duality_gap(candidate, objective - 0.5 * misfit) / reference;
    } else {
      // A greedy law has no dual. The fall in a round stands in.
      const double fall = std::abs(std::exchange(last_objective_, objective) - objective);
      report.gap = fall / reference;
      bend(now_, candidate, true);
    }
    report.optimality = report.gap * strictness(problem_, reference, misfit);
    // Steps that are too long for A, whose norm is only estimated, make the objective soar.
    constexpr double kDiverged = 100;
    lowest_ = std::min(lowest_, reference);
    if (!std::isfinite(report.gap) || reference > kDiverged * lowest_)
      return {report.inner_steps, 1, true, 1};
    const bool newton_finishes =
        goal_.tol < kFinestTol || report.optimality > kMostStrictness * report.gap;
    report.exhausted = ++rounds_ == kMostRounds || (newton_finishes && report.gap < kHandoverGap);
    if (goal_.tol < kFinestTol) report.optimality = std::max(report.optimality, kFinestTol);
    adapt(misfit);
    return report;
  }

  Vector take_dual() override {
    const bool finite = std::isfinite(dot(now_.p.size(), now_.p.data(), now_.p.data()));
    return finite ? std::move(now_.p) : Vector();
  }

  /// A twin has taken the very same steps on shifted data, so this is the derivative of the iterate
  /// itself, converged or not.
  bool respond(const Vector& probe, Vector& out) override {
    if (&probe != goal_.probe) return false;
    const double inverse = 1 / (goal_.shift * level_);
    combine(setup_.n, inverse, twin_.x.data(), -inverse, now_.x.data(), pull_.data());
    problem_.forward(pull_, out);
    return true;
  }

 private:
  void set_law(const Law& law, const Goal& goal) {
    const bool same_data = level_ == problem_.level() && goal.probe == goal_.probe;
    law_ = law;
    goal_ = goal;
    level_ = problem_.level();
    operator_norm_ = data_->operator_norm();
    now_.slope = twin_.slope = law.slope();
    theta0_ = law.theta0();
    rounds_ = anchor_due_ = 0;
    lowest_ = kInfinity;
    anchor_ = next_anchor_ = now_.x;
    if (!goal.probe) twin_ = {};
    if (goal.probe && twin_.x.empty()) twin_ = now_;
    if (!law.convex()) {
      last_objective_ = 0;
      Point room(setup_);
      bend(now_, room, false);
      if (goal.probe) bend(twin_, room, false);
    }
    if (!goal.probe || same_data) return;
    Vector shifted(setup_.m);
    combine(setup_.m, 1, problem_.b().data(), goal_.shift * level_, goal.probe->data(),
            shifted.data());
    data_->set_twin(std::move(shifted));
  }

  /// For a greedy law: takes the slopes of the gamma law, with the same θ(0), that touches it from
  /// above at these coefficients. The two have the same stationary points there.
  /// `point` has the iterate's y and θ if they are `known`, and is scratch otherwise.
  void bend(Iterate& at, Point& point, bool known) {
    constexpr double kAtZero = 1e-6;
    if (!known) setup_.transform->apply(at.x.data(), point.y.data());
    const double* sizes = setup_.groups.norms(point.y, norms_);
    Vector& theta = point.theta;
    if (!known) law_.theta(sizes, theta.data());
    std::vector<double> slopes(law_.size);
    for_ranges(law_.size, [&](std::size_t g, std::size_t end) {
      for (; g < end; ++g) {
        const double rise = theta[g] - theta0_[g];
        slopes[g] = std::sqrt(rise > kAtZero * theta[g] ? sizes[g] * sizes[g] / (theta[g] * rise)
                                                        : 2 * law_.r * law_.eta[g] / theta0_[g]);
      }
    });
    at.slope = Field(std::move(slopes));
  }

  /// The steps that minimise the method's error bound, ‖Δx‖²/τ + ‖Δr‖²/σ + ‖Δp‖²/s, under its
  /// condition τ (σ‖A‖² + s‖L‖²) ≤ 1.
  void balance() {
    // The root mean square of p over its limit: between 0.58, if uniform, and 1.
    constexpr double kDualShare = 0.7;
    double square = 0;
    for (double slope : now_.slope.values()) square += slope * slope;
    const double dual =
        kDualShare * std::sqrt(square * double(law_.size) / double(now_.slope.values().size()));
    const double way = data_->stride() * distance_;
    sigma_ = residual_ / (operator_norm_ * way);
    dual_step_ = dual / (transform_norm_ * way);
    tau_ = way / (operator_norm_ * residual_ + transform_norm_ * dual);
    unit_ = std::sqrt(double(law_.size)) / dual;
  }

  void run_round(int steps, Vector& y) {
    // The last step is not relaxed, which leaves x and p feasible.
    for (int k = 1; k <= steps && goal_.probe; ++k) step(twin_, k < steps ? kRelaxation : 1, y);
    for (int k = 1; k <= steps; ++k) step(now_, k < steps ? kRelaxation : 1, y);
  }

  void step(Iterate& at, double relax, Vector& y) {
    PrimalStep primal{tau_,        relax,       setup_.box.low.view(), setup_.box.high.view(),
                      at.u.data(), at.x.data(), at.ahead.data()};
    data_->step(at, &at == &twin_, sigma_, primal);
    penalty_.step({dual_step_, relax, at.slope.view(), theta0_.view(), unit_}, at.ahead, y, at.p);
    penalty_.pull_on(primal, at.p, pull_);
  }

  /// (r, p) is not quite feasible, which costs ⟨Aᵀr + Lᵀp, x − x*⟩. The unknown x − x* is
  /// estimated by the movement of x over the last third or more of the rounds.
  double duality_gap(const Point& candidate, double penalty) {
    const Vector &x = now_.x, &p = now_.p, &u = now_.u;
    const double data_gap = data_->gap(now_, candidate.ax);
    const double conjugate =
        threaded<kArithmeticGrain>(iteration_kernels().conjugate, law_.size, law_.eta.view(),
                                   now_.slope.view(), setup_.groups.norms(p, norms_));
    const double penalty_gap =
        penalty - law_.least_penalty() + conjugate - dot(p.size(), p.data(), candidate.y.data());
    setup_.transform->apply_transpose(p.data(), pull_.data());
    const double infeasible = sum_ranges(setup_.n, [&](std::size_t j, std::size_t end) {
      double total = 0;
      for (; j < end; ++j) total += std::pow(setup_.box.unblocked(j, x[j], u[j] + pull_[j]), 2);
      return total;
    });
    return data_gap + penalty_gap + kInfeasibilityCost * std::sqrt(infeasible) * moved_;
  }

  void adapt(double misfit) {
    // Slow drift hides most of the way still to go, and too short a step costs more than too long.
    // Both estimates move only part of the way, in logarithm, since they steer what they measure.
    constexpr double kWayOverMovement = 5, kFastestShrinking = 0.4, kResidualPace = 0.2;
    if (rounds_ >= anchor_due_) {
      anchor_.swap(next_anchor_);
      next_anchor_ = now_.x;
      anchor_due_ = 3 * rounds_ / 2 + 1;
    }
    if (moved_ > 0) {
      distance_ *= std::max(kFastestShrinking, std::sqrt(kWayOverMovement * moved_ / distance_));
    }
    if (misfit > 0) residual_ *= std::pow(std::sqrt(misfit) / residual_, kResidualPace);
    balance();
  }

  Problem& problem_;
  const Setup& setup_;
  Objective objective_;
  Law law_;
  Goal goal_{};
  Field theta0_;
  double level_ = 0, lowest_ = kInfinity, operator_norm_ = 0, transform_norm_;
  double distance_ = 0, moved_ = 0, residual_ = 0, tau_ = 0, sigma_ = 0, dual_step_ = 0, unit_ = 0;
  double last_objective_ = 0;
  Iterate now_, twin_;
  std::unique_ptr<DataDual> data_;
  PenaltyDual penalty_;
  Vector pull_, anchor_, next_anchor_, norms_;
  int rounds_ = 0, anchor_due_ = 0;
};

}  // namespace

std::unique_ptr<Route> splitting_route(Problem& problem, const Law& law, const Goal& goal,
                                       const Point& start) {
  return std::make_unique<Splitting>(problem, law, goal, start);
}

}  // namespace pyias::detail
