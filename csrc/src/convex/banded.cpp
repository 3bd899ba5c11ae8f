// The Lasso behind a short convolution, by an active set. Each round takes one gradient, adds the
// best column of every run that violates optimality, and solves exactly for those and the columns
// in use around them. Distant parts of a signal so make their moves at once.
#include <algorithm>
#include <cmath>

#include "convex/direct_routes.hpp"
#include "kernels/vector.hpp"
#include "steps/banded_descent.hpp"
#include "steps/hessian.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A round costs no more than a record of the loop does, so several make a step.
constexpr int kRoundsInStep = 8;

class BandedLasso final : public Route {
 public:
  BandedLasso(Problem& problem, const Law& law, const Goal& goal, const Point& start)
      : problem_(problem),
        setup_(problem.setup),
        gram_(problem.shared_map()),
        x_(start.x),
        ax_(setup_.m),
        gradient_(setup_.n),
        slope_(setup_.n),
        norms_(problem.weighted().column_norms()),
        excess_(setup_.n) {
    for (double& value : norms_) value = std::sqrt(value);
    set_law(law, goal);
    // Of a warm start, keep the support; a smooth law's background would fill the set.
    for (size_t j : setup_.unknown_of) {
      if (std::abs(x_[j]) * slope_[j] * problem.gain() <= 1 && smooth_) x_[j] = 0;
    }
    if (size_t(std::count(x_.begin(), x_.end(), 0.0)) + setup_.observed < setup_.n) {
      std::fill(x_.begin(), x_.end(), 0.0);
    }
    setup_.box.clip(x_);
    take_gradient();
    survey();
  }

  bool retarget(const Law& law, const Goal& goal) override {
    if (law.r != 1) return false;
    set_law(law, goal);
    survey();
    return true;
  }

  /// The count of the support (Zou, Hastie and Tibshirani, 2007).
  std::optional<double> freedom() const override { return double(used_.size()); }

  Report advance(Point& candidate) override {
    Report report;
    for (int round = 0; round < kRoundsInStep && worst_ > tol_ && !report.exhausted; ++round) {
      choose_columns();
      report.exhausted = !solve_on_columns();
      ++report.inner_steps;
      take_gradient();
      survey();
      setbacks_ = worst_ < kProgress * least_ ? 0 : setbacks_ + 1;
      if (setbacks_ == 0) least_ = worst_;
      report.exhausted |= setbacks_ > kMostSetbacks;
    }
    candidate.x = x_;
    candidate.ax = ax_;
    setup_.transform->apply(x_.data(), candidate.y.data());

    const bool done = worst_ <= tol_;
    report.exhausted |= done;
    report.optimality = smooth_ ? std::max(worst_, 1.0) : worst_;
    report.gap = done ? 0 : std::min(1.0, worst_);
    return report;
  }

  Vector take_dual() override {
    Vector dual(setup_.coefficients);
    for (size_t i = 0; i < dual.size(); ++i) {
      dual[i] = -problem_.gain() * gradient_[setup_.unknown_of[i]];
    }
    return dual;
  }

 private:
  void set_law(const Law& law, const Goal& goal) {
    smooth_ = law.eta.max() > 0;
    tol_ = smooth_ ? tol_of_start(goal) : goal.tol;
    const Field slopes = law.slope();
    const double variance = 1 / problem_.gain();
    free_unit_ = problem_.level();
    for (size_t i = 0; i < law.size; ++i) {
      const size_t j = setup_.unknown_of[i];
      slope_[j] = variance * slopes[i];
      if (slope_[j] < free_unit_ * norms_[j]) free_unit_ = slope_[j] / norms_[j];
    }
    rounding_ = kGradientRounding * std::sqrt(variance * problem_.data_energy());
    setbacks_ = 0;
    least_ = kInfinity;
  }

  void take_gradient() {
    const Vector& projected = problem_.projected_data();
    problem_.normal(x_, ax_, gradient_);
    const double variance = 1 / problem_.gain();
    combine(setup_.n, variance, gradient_.data(), -variance, projected.data(), gradient_.data());
  }

  /// How fast the objective falls as an unknown rises, and as it sinks.
  double gain_up(size_t j) const { return -gradient_[j] - (x_[j] < 0 ? -slope_[j] : slope_[j]); }
  double gain_down(size_t j) const { return gradient_[j] + (x_[j] > 0 ? slope_[j] : -slope_[j]); }
  bool in_use(size_t j) const {
    return x_[j] != 0 && x_[j] > setup_.box.low[j] && x_[j] < setup_.box.high[j];
  }

  /// Lists the columns in use, and those that violate optimality.
  void survey() {
    for (size_t j : violators_) excess_[j] = 0;
    used_.clear();
    violators_.clear();
    worst_ = 0;
    for (size_t j = 0; j < setup_.n; ++j) {
      if (x_[j] == 0 && std::abs(gradient_[j]) <= slope_[j]) continue;
      if (in_use(j)) used_.push_back(j);
      const double excess = std::max(x_[j] < setup_.box.high[j] ? gain_up(j) : 0,
                                     x_[j] > setup_.box.low[j] ? gain_down(j) : 0) -
                            rounding_ * norms_[j];
      if (!(excess > 0)) continue;
      const double violation = excess / (slope_[j] > 0 ? slope_[j] : free_unit_ * norms_[j]);
      worst_ = std::max(worst_, violation);
      if (violation <= kOfGoal * tol_) continue;
      violators_.push_back(j);
      excess_[j] = excess;
    }
  }

  void choose_columns() {
    // In a crowd a move reaches farther than the filter does, and leaving some out would zigzag.
    const size_t reach = setbacks_ > 0 ? setup_.n : band_of(problem_.map())->taps.size();
    columns_.clear();
    auto next = used_.begin();
    size_t reached = 0;
    const auto take_used = [&](size_t end) {
      for (; next != used_.end() && *next < end; ++next) {
        if (*next < reached || *next + reach >= end) columns_.push_back(*next);
      }
    };
    for (size_t j : violators_) {
      take_used(j);
      reached = j + reach + 1;
      // Neighbours are much alike, so a move of the best mostly contents the rest.
      const double rival =
          std::max(j > 0 ? excess_[j - 1] : 0, j + 1 < setup_.n ? excess_[j + 1] : 0);
      if (!in_use(j) && excess_[j] >= rival) columns_.push_back(j);
    }
    take_used(reached);
  }

  /// The side of zero on which an unknown is, or is about to be; zero if it has no kink there.
  int side(size_t j) const {
    if (slope_[j] == 0) return 0;
    return (x_[j] != 0 ? x_[j] : -gradient_[j]) > 0 ? 1 : -1;
  }
  double low(size_t j) const {
    return side(j) > 0 ? std::max(setup_.box.low[j], 0.0) : setup_.box.low[j];
  }
  double high(size_t j) const {
    return side(j) < 0 ? std::min(setup_.box.high[j], 0.0) : setup_.box.high[j];
  }

  /// False if the set is too dear, or nothing is gained.
  bool solve_on_columns() {
    if (gram_.plan(columns_) > kNewtonProducts * iteration_cost(problem_)) return false;
    gram_.assemble();
    // The penalty is linear as long as no column changes sides.
    descent_.reset(gram_.size());
    for (size_t c = 0; c < columns_.size(); ++c) {
      const size_t j = columns_[c], place = gram_.places()[c];
      descent_.gradient[place] = gradient_[j] + side(j) * slope_[j];
      descent_.least[place] = low(j) - x_[j];
      descent_.most[place] = high(j) - x_[j];
    }
    if (!descent_.run(gram_)) return false;
    for (size_t c = 0; c < columns_.size(); ++c) {
      const size_t j = columns_[c];
      x_[j] = descent_.moved(gram_.places()[c], x_[j], low(j), high(j));
    }
    return true;
  }

  Problem& problem_;
  const Setup& setup_;
  BandedGram gram_;
  bool smooth_ = false;
  /// The gradient, the slopes and the column norms are those at unit noise level.
  Vector x_, ax_, gradient_, slope_, norms_, excess_;
  /// An unknown with no penalty has its violation measured in `free_unit_` times its norm.
  double tol_ = 0, rounding_ = 0, free_unit_ = 0, worst_ = 0, least_ = kInfinity;
  int setbacks_ = 0;
  std::vector<size_t> used_, violators_, columns_;
  BandedDescent descent_;
};

}  // namespace

std::unique_ptr<Route> banded_route(Problem& problem, const Law& law, const Goal& goal,
                                    const Point& start) {
  return std::make_unique<BandedLasso>(problem, law, goal, start);
}

}  // namespace pyias::detail
