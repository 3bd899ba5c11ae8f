#include "solver/loop.hpp"

#include <cmath>
#include <optional>
#include <stdexcept>

#include "convex/convex_step.hpp"
#include "kernels/threaded.hpp"
#include "runtime/errors.hpp"
#include "solver/theta_step.hpp"

namespace pyias::detail {
namespace {

/// With tol = 0, a stage that is to hand over on convergence still needs a tolerance.
constexpr double kHandoverTol = 1e-3;

/// Counts the groups inside the convexity region of the greediest law, and keeps a map of them.
class ConvexityRecorder {
 public:
  ConvexityRecorder(const Law& law, Result& result) : size_(law.size), result_(result) {
    if (law.convex()) return;
    constexpr std::size_t kMostMapped = std::size_t{1} << 17;
    radius_ = law.convexity_radius();
    bits_.resize((size_ + 7) / 8);
    result.convex_map_stride = size_ / kMostMapped + 1;
  }

  std::size_t record(const double* y) {
    if (bits_.empty()) return size_;
    const std::size_t count =
        threaded(theta_kernels().inside, size_, y, radius_.view(), bits_.data());
    const std::size_t stride = result_.convex_map_stride, mapped = (size_ + stride - 1) / stride;
    for (std::size_t k = 0; stride > 1 && k < mapped; ++k) {
      const unsigned bit = bits_[k * stride / 8] >> (k * stride % 8) & 1u;
      bits_[k / 8] = std::uint8_t((bits_[k / 8] & ~(1u << k % 8)) | bit << k % 8);
    }
    result_.convex_map.insert(result_.convex_map.end(), bits_.begin(),
                              bits_.begin() + (mapped + 7) / 8);
    return count;
  }

 private:
  std::size_t size_;
  Result& result_;
  Field radius_;
  std::vector<std::uint8_t> bits_;
};

class Loop {
 public:
  Loop(Problem& problem, const std::vector<StagePlan>& plans, const Options& options,
       const Run& run, Point& point, Result& result)
      : problem_(problem),
        plans_(plans),
        options_(options),
        run_(run),
        point_(point),
        result_(result),
        convexity_(plans.back().last_law(), result),
        previous_(point.theta.size()) {}

  StopReason run(const std::function<bool()>& handover) {
    for (std::size_t index = 0;; ++index) {
      const StopReason reason = run_stage(index);
      const bool ended = reason == StopReason::converged || reason == StopReason::stalled;
      if (!ended || index + 1 == plans_.size() || !handover()) return reason;
    }
  }

 private:
  std::unique_ptr<XStep> make_x_step(const StagePlan& plan, double tol, bool last) const {
    if (const auto* early = std::get_if<EarlyStopping>(&options_.inner)) {
      return early_stopping_step(problem_, *early);
    }
    const Exact& exact = std::get<Exact>(options_.inner);
    const bool any_route = exact.accelerate && !plan.stage.iterations && tol > 0;
    if (any_route && plan.law.convex() && !plan.local && !plan.stage.anneal) {
      return std::make_unique<ConvexStep>(problem_, Goal{tol, last});
    }
    return exact_step(problem_, exact, any_route);
  }

  StopReason run_stage(std::size_t index) {
    const StagePlan& plan = plans_[index];
    const bool last = index + 1 == plans_.size();
    const double tol = options_.tol > 0 || last ? options_.tol : kHandoverTol;
    const std::optional<int> length = plan.stage.iterations;
    if (length == 0) return StopReason::converged;

    ThetaStep theta_step(problem_, plan, point_);
    // Whether θ comes from this stage's final law; until it does, convergence means nothing.
    bool own_theta = index == 0;
    if (index > 0 && !plans_[index - 1].stage.iterations) {
      // Another x step with a converged θ would change nothing.
      theta_step.update(point_);
      own_theta = theta_step.settled();
    }
    const std::unique_ptr<XStep> x_step = make_x_step(plan, tol, last);

    for (int done = 1; int(result_.history.size()) < options_.max_iter; ++done) {
      const Progress progress = x_step->step(theta_step.law(), point_);
      previous_.swap(point_.theta);
      const Record record = make_record(index, progress, theta_step.update(point_));
      result_.history.push_back(record);

      const bool converged =
          !length && (own_theta || progress.decisive) && tol > 0 && record.optimality <= tol;
      if (report(record) && !(converged && last)) return StopReason::callback;
      if (converged || done == length) return StopReason::converged;
      if (progress.stalled) return StopReason::stalled;
      own_theta = theta_step.settled();
    }
    return StopReason::max_iter;
  }

  Record make_record(std::size_t stage, const Progress& progress, double penalty) {
    const std::size_t size = previous_.size();
    const double misfit = problem_.misfit(point_.ax);
    const double change = squared_distance(size, nullptr, point_.theta.data(), previous_.data());
    const double norm = squared_distance(size, nullptr, previous_.data(), nullptr);
    if (!std::isfinite(misfit + penalty + change)) {
      throw std::range_error(concat("the objective overflowed in iteration ",
                                    result_.history.size() + 1,
                                    "; rescale A, b, the noise level or the model's scale"));
    }
    Record record;
    record.stage = int(stage);
    record.objective = 0.5 * misfit + penalty;
    record.residual_norm = std::sqrt(misfit);
    record.inner_steps = progress.inner_steps;
    record.theta_change = norm > 0 ? std::sqrt(change / norm) : double(change > 0);
    record.optimality = std::max(progress.optimality, progress.decisive ? 0 : record.theta_change);
    record.n_convex = convexity_.record(problem_.norms(point_.y));
    return record;
  }

  /// True if the callback asks to stop.
  bool report(const Record& record) {
    if (!run_.callback) return false;
    const Setup& setup = problem_.setup;
    const Vector synthesized = setup.dictionary ? setup.synthesize(point_.x) : Vector();
    return run_.callback({int(result_.history.size()), record,
                          setup.dictionary ? synthesized : point_.x, point_.theta});
  }

  Problem& problem_;
  const std::vector<StagePlan>& plans_;
  const Options& options_;
  const Run& run_;
  Point& point_;
  Result& result_;
  ConvexityRecorder convexity_;
  Vector previous_;
};

}  // namespace

void run_stages(Problem& problem, const std::vector<StagePlan>& plans, const Options& options,
                const Run& run, Point& point, Result& result,
                const std::function<bool()>& handover) {
  result.history.reserve(std::min(options.max_iter, 1000));
  result.stop_reason = Loop(problem, plans, options, run, point, result).run(handover);
  result.converged = result.stop_reason == StopReason::converged;
}

}  // namespace pyias::detail
