#include "stages/loop.hpp"

#include <cmath>
#include <optional>
#include <stdexcept>

#include "runtime/errors.hpp"
#include "stages/theta_rule.hpp"

namespace pyias::detail {
namespace {

/// With tol = 0, a stage that is to hand over on convergence still needs a tolerance.
constexpr double kHandoverTol = 1e-3;

class Loop {
 public:
  Loop(DataTerm& data, const std::vector<StagePlan>& plans, const Options& options,
       const Observer& observer, ConvexStep* warm, Fit& fit)
      : data_(data),
        problem_(data.problem),
        plans_(plans),
        options_(options),
        observer_(observer),
        warm_(warm),
        fit_(fit),
        point_(fit.point),
        previous_(point_.theta.size()) {}

  StopReason run() {
    for (std::size_t index = 0;; ++index) {
      const StopReason reason = run_stage(index);
      const bool ended = reason == StopReason::converged || reason == StopReason::stalled;
      if (!ended || index + 1 == plans_.size()) return reason;
    }
  }

 private:
  std::unique_ptr<XStep> make_x_step(const StagePlan& plan, const ThetaRule& rule,
                                     const Goal& goal) const {
    if (const auto* early = std::get_if<EarlyStopping>(&options_.inner)) {
      return early_stopping_step(problem_, *early);
    }
    const Exact& exact = std::get<Exact>(options_.inner);
    const bool any_route = exact.accelerate && !plan.iterations && goal.tol > 0;
    if (any_route && rule.eliminable() && rule.law().convex()) {
      return std::make_unique<ConvexStep>(problem_, goal);
    }
    return exact_step(problem_, exact, any_route);
  }

  StopReason run_stage(std::size_t index) {
    const StagePlan& plan = plans_[index];
    const bool last = index + 1 == plans_.size();
    const double tol = options_.tol > 0 || last ? options_.tol : kHandoverTol;
    if (plan.iterations == 0) return StopReason::converged;

    const std::unique_ptr<ThetaRule> rule = theta_rule(problem_, plan, point_);
    // Whether θ comes from this stage's final law; until it does, convergence means nothing.
    bool own_theta = index == 0;
    if (index > 0 && !plans_[index - 1].iterations) {
      // Another x step with a converged θ would change nothing.
      rule->update(point_);
      own_theta = rule->settled();
    }
    std::unique_ptr<XStep> own_step;
    XStep* x_step = nullptr;
    if (index == 0 && warm_) {
      warm_->aim(plan.law, {tol, last, warm_->goal().probe});
      x_step = warm_;
    }

    for (int done = 1; int(fit_.history.size()) < options_.max_iter; ++done) {
      if (!x_step) x_step = (own_step = make_x_step(plan, *rule, {tol, last})).get();
      StepReport step = x_step->step(rule->law(), point_);
      previous_.swap(point_.theta);
      const Record record = make_record(index, step, rule->update(point_));
      fit_.history.push_back(record);

      bool converged =
          !plan.iterations && (own_theta || step.decisive) && tol > 0 && record.optimality <= tol;
      // A route that goes all the way is let finish before its problem changes.
      if ((converged || step.stalled || !step.decisive) && data_.refresh(point_, tol)) {
        x_step = nullptr;
        converged = step.stalled = false;
      }
      if (report(record) && !(converged && last)) return StopReason::callback;
      if (converged || done == plan.iterations) return StopReason::converged;
      if (step.stalled) return StopReason::stalled;
      own_theta = rule->settled();
    }
    return StopReason::max_iter;
  }

  Record make_record(std::size_t stage, const StepReport& step, double penalty) {
    const std::size_t size = previous_.size();
    const double change = squared_distance(size, nullptr, point_.theta.data(), previous_.data());
    const double norm = squared_distance(size, nullptr, previous_.data(), nullptr);
    Record record;
    record.stage = int(stage);
    record.objective = data_.value(point_) + penalty;
    if (!std::isfinite(record.objective + change)) {
      throw std::range_error(concat("the objective overflowed in iteration ",
                                    fit_.history.size() + 1,
                                    "; rescale A, b, the noise level or the model's scale"));
    }
    record.residual_norm = std::sqrt(data_.misfit(point_));
    record.inner_steps = step.inner_steps;
    record.theta_change = norm > 0 ? std::sqrt(change / norm) : double(change > 0);
    record.optimality = std::max(step.optimality, step.decisive ? 0 : record.theta_change);
    record.n_convex = fit_.convexity.record(problem_.setup.groups, point_.y);
    return record;
  }

  /// True if the callback asks to stop.
  bool report(const Record& record) {
    if (observer_.progress) observer_.progress(&record);
    if (!observer_.callback) return false;
    const Setup& setup = problem_.setup;
    const bool direct = !setup.dictionary && !setup.from_standard;
    const Vector synthesized = direct ? Vector() : setup.synthesize(point_.x);
    return observer_.callback(
        {int(fit_.history.size()), record, direct ? point_.x : synthesized, point_.theta});
  }

  DataTerm& data_;
  Problem& problem_;
  const std::vector<StagePlan>& plans_;
  const Options& options_;
  const Observer& observer_;
  ConvexStep* warm_;
  Fit& fit_;
  Point& point_;
  Vector previous_;
};

}  // namespace

bool opens_by_any_route(const Model& model, const Options& options) {
  const auto* exact = std::get_if<Exact>(&options.inner);
  const Stage& first = model[0];
  return exact && exact->accelerate && first.model.r >= 1 && !first.local && !first.iterations &&
         (options.tol > 0 || model.size() > 1);
}

Fit run_stages(DataTerm& data, std::vector<StagePlan> plans, const Options& options,
               const Observer& observer, Point start, ConvexStep* warm) {
  Fit fit{std::move(start), {}, StopReason::max_iter, ConvexityMap(plans.back().last_law())};
  fit.history.reserve(std::min(options.max_iter, 1000));
  const bool refits = data.wants_refit() && !plans.back().law.convex() && options.tol > 0;
  if (refits) plans.push_back({plans.back().law, std::nullopt, false, std::nullopt, false, true});
  fit.stop_reason = Loop(data, plans, options, observer, warm, fit).run();
  if (refits) Objective{data.problem}(plans.back().law, fit.point, fit.point.theta);
  data.restore();
  return fit;
}

}  // namespace pyias::detail
