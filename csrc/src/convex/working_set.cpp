// With r = 1 and η = 0 the objective is the Lasso's, and most of x stays at zero. Each round takes
// one gradient, adds the columns that violate optimality most, and solves on those alone. For
// η > 0 that answer is the start that Newton's method needs.
#include <algorithm>
#include <cmath>

#include "convex/dense_lasso.hpp"
#include "convex/route.hpp"
#include "kernels/vector.hpp"
#include "steps/hessian.hpp"

namespace pyias::detail {
namespace {

// A round adds up to 0.6 of the columns in use or, at first, a sixth of the data, from 10 to 200;
// at least a quarter of that; and otherwise those within a quarter of the worst violation. The Gram
// matrix costs the square of the set, so weak claims wait. Tuned on the Lasso benchmark.
constexpr std::size_t kGrowthInFifths = 3, kDataPerColumn = 6, kFewestAdded = 10, kMostAdded = 200;
constexpr std::size_t kWeakClaim = 4;
/// The set is solved to these parts of the goal, or of the worst violation if that is more: with
/// every claim met, and while columns still wait.
constexpr double kOfGoal = 0.3, kWhenComplete = 1e-3, kWhileWaiting = 0.03;
/// Newton's method takes over: after so many rounds without a tenth of progress; with more claims
/// than a hundred full sets; or once dense algebra costs as much as its thousand products, or 10
/// ms.
constexpr double kProgress = 0.9, kNewtonProducts = 1000, kAlwaysCheap = 1e7;
constexpr int kMostSetbacks = 20, kFactorsInRound = 3;
constexpr std::size_t kMostClaims = 200000;

class WorkingSet final : public Route {
 public:
  WorkingSet(Problem& problem, const Law& law, const Goal& goal, const Point& start)
      : problem_(problem), setup_(problem.setup), x_(setup_.n), ax_(setup_.m), gradient_(setup_.n) {
    set_law(law, goal);
    for (std::size_t g = 0; g < law.size; ++g) {
      setup_.groups.visit(g, [&](std::size_t, auto members) {
        // Of a warm start, keep the support; a smooth law's background would fill the set.
        double square = 0;
        for (std::size_t i : members) square += start.y[i] * start.y[i];
        const bool kept = square * slope_[g] * slope_[g] > 1;
        for (std::size_t i : members) x_[setup_.unknown_of[i]] = kept ? start.y[i] : 0;
      });
    }
    if (std::size_t(std::count(x_.begin(), x_.end(), 0.0)) + setup_.observed < setup_.n) {
      std::fill(x_.begin(), x_.end(), 0.0);
    }
    setup_.box.clip(x_);
    if (std::all_of(x_.begin(), x_.end(), [](double value) { return value == 0; })) {
      combine(setup_.n, -1, problem.projected_data().data(), 0, x_.data(), gradient_.data());
    } else {
      take_gradient();
    }
    survey();
  }

  bool retarget(const Law& law, const Goal& goal) override {
    if (law.r != 1) return false;
    combine(setup_.n, problem_.gain() / gain_, gradient_.data(), 0, x_.data(), gradient_.data());
    set_law(law, goal);
    survey();
    return true;
  }

  /// The count of the support (Zou, Hastie and Tibshirani, 2007). A group gives way less across its
  /// direction than along it (Yuan and Lin, 2006).
  std::optional<double> freedom() const override {
    const Vector& norms = problem_.column_norms();
    double total = 0;
    std::vector<std::size_t> columns;
    for (std::size_t b : chosen_) {
      columns.clear();
      const LassoBlock block = describe(b, columns);
      double square = 0, curvature = 0;
      for (std::size_t j : columns) square += x_[j] * x_[j], curvature += norms[j];
      const double pull = std::sqrt(square) * curvature / double(block.size);
      total += 1 + (pull > 0 ? double(block.size - 1) * pull / (pull + block.slope) : 0);
    }
    return total;
  }

  Report advance(Point& candidate) override {
    Report report;
    const double before = worst_;
    if (worst_ > tol_) {
      report.exhausted = !choose_columns();
      if (!report.exhausted) report.inner_steps = solve_on_columns();
    }
    candidate.x = x_;
    candidate.ax = ax_;
    setup_.transform->apply(x_.data(), candidate.y.data());

    setbacks_ += worst_ > kProgress * before;
    const bool done = worst_ <= tol_;
    report.exhausted |= done || setbacks_ > kMostSetbacks;
    report.optimality = smooth_ ? std::max(worst_, 1.0) : worst_;
    report.gap = done ? 0 : std::min(1.0, worst_);
    return report;
  }

  Vector take_dual() override {
    Vector dual(setup_.coefficients);
    for (std::size_t i = 0; i < dual.size(); ++i) dual[i] = -gradient_[setup_.unknown_of[i]];
    return dual;
  }

 private:
  void set_law(const Law& law, const Goal& goal) {
    // Newton's method needs only the support, which a violation of a hundredth has long settled.
    constexpr double kFinestStart = 1e-3, kCoarsestStart = 1e-2;
    smooth_ = law.eta.max() > 0;
    tol_ = smooth_ ? std::clamp(goal.tol, kFinestStart, kCoarsestStart) : goal.tol;
    slope_ = law.slope();
    gain_ = problem_.gain();
    rounding_ = kGradientRounding * std::sqrt(problem_.data_energy());
    strongest_ = setbacks_ = 0;
    if (setup_.unpenalised.empty()) return;
    const Vector& norms = problem_.column_norms();
    for (std::size_t g = 0; g < law.size; ++g) {
      setup_.groups.visit(g, [&](std::size_t, auto members) {
        for (std::size_t i : members) {
          strongest_ = std::max(strongest_, norms[setup_.unknown_of[i]] / (slope_[g] * slope_[g]));
        }
      });
    }
  }

  /// Blocks are the groups, and then each unpenalised unknown. Appends the block's unknowns.
  LassoBlock describe(std::size_t block, std::vector<std::size_t>& columns) const {
    const std::size_t begin = columns.size(), groups = setup_.groups.count();
    if (block < groups) {
      setup_.groups.visit(block, [&](std::size_t, auto members) {
        for (std::size_t i : members) columns.push_back(setup_.unknown_of[i]);
      });
    } else {
      columns.push_back(setup_.unpenalised[block - groups]);
    }
    const Vector& norms = problem_.column_norms();
    double square = 0;
    for (std::size_t c = begin; c < columns.size(); ++c) square += norms[columns[c]];
    const std::size_t j = columns[begin];
    const double slope = block < groups ? slope_[block] : 0, norm = std::sqrt(square);
    const double unit = slope > 0 ? slope : norm / std::sqrt(std::max(strongest_, 1.0));
    return {begin,
            columns.size() - begin,
            slope,
            setup_.box.low[j],
            setup_.box.high[j],
            rounding_ * norm,
            unit};
  }

  void take_gradient() {
    const Vector& projected = problem_.projected_data();
    problem_.normal(x_, ax_, gradient_);
    combine(setup_.n, 1, gradient_.data(), -1, projected.data(), gradient_.data());
  }

  /// Sorts the blocks into those in use and those that ask to be.
  void survey() {
    chosen_.clear();
    waiting_.clear();
    worst_ = 0;
    const bool plain = setup_.identity() && setup_.groups.trivial() && !setup_.box.present;
    for (std::size_t b = 0; b < setup_.groups.count() + setup_.unpenalised.size(); ++b) {
      if (plain && x_[b] == 0 && std::abs(gradient_[b]) <= slope_[b]) continue;
      columns_.clear();
      const LassoBlock block = describe(b, columns_);
      gather();
      const double violation = block.violation(lasso_.x.data(), lasso_.gradient.data());
      worst_ = std::max(worst_, violation);
      const auto in_use = [&](double v) { return v != 0 && v > block.low && v < block.high; };
      if (std::any_of(lasso_.x.begin(), lasso_.x.end(), in_use)) {
        chosen_.push_back(b);
      } else if (violation > 0) {
        waiting_.emplace_back(-violation, b);
      }
    }
  }

  void gather() {
    lasso_.x.resize(columns_.size());
    lasso_.gradient.resize(columns_.size());
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      lasso_.x[c] = x_[columns_[c]];
      lasso_.gradient[c] = gradient_[columns_[c]];
    }
  }

  /// False if the set has outgrown dense algebra.
  bool choose_columns() {
    const std::size_t capacity = problem_.grams().capacity(), in_use = chosen_.size();
    if (in_use > capacity || waiting_.size() > kMostClaims) return false;
    const std::size_t most =
        std::max<std::size_t>(kGrowthInFifths * in_use / 5,
                              std::clamp(setup_.m / kDataPerColumn, kFewestAdded, kMostAdded));
    const std::size_t strong = std::count_if(waiting_.begin(), waiting_.end(), [&](auto claim) {
      return -claim.first > worst_ / kWeakClaim;
    });
    const std::size_t added =
        std::min(waiting_.size(), std::clamp(strong, most / kWeakClaim, most));
    complete_ = added == waiting_.size();
    std::nth_element(waiting_.begin(), waiting_.begin() + added, waiting_.end());
    for (std::size_t i = 0; i < added; ++i) chosen_.push_back(waiting_[i].second);
    std::sort(chosen_.begin(), chosen_.end());

    columns_.clear();
    lasso_.blocks.clear();
    for (std::size_t b : chosen_) lasso_.blocks.push_back(describe(b, columns_));
    if (columns_.size() > capacity) return false;
    const double cost =
        problem_.grams().cost(columns_) + kFactorsInRound * DenseFactor::cost(in_use);
    return cost < kNewtonProducts * iteration_cost(problem_) + kAlwaysCheap;
  }

  int solve_on_columns() {
    problem_.grams().extract(columns_, problem_.gain(), lasso_.gram);
    gather();
    const int sweeps = lasso_.solve(
        std::max(kOfGoal * tol_, (complete_ ? kWhenComplete : kWhileWaiting) * worst_));
    for (std::size_t c = 0; c < columns_.size(); ++c) x_[columns_[c]] = lasso_.x[c];
    take_gradient();
    survey();
    return sweeps;
  }

  Problem& problem_;
  const Setup& setup_;
  bool smooth_ = false, complete_ = false;
  double tol_ = 0, gain_ = 0;
  Field slope_;
  Vector x_, ax_, gradient_;
  /// `strongest_` is the largest squared ratio of a column's norm to its slope.
  double rounding_ = 0, strongest_ = 0, worst_ = 0;
  int setbacks_ = 0;
  std::vector<std::size_t> chosen_, columns_;
  std::vector<std::pair<double, std::size_t>> waiting_;
  DenseLasso lasso_;
};

}  // namespace

std::unique_ptr<Route> working_set_route(Problem& problem, const Law& law, const Goal& goal,
                                         const Point& start) {
  return std::make_unique<WorkingSet>(problem, law, goal, start);
}

}  // namespace pyias::detail
