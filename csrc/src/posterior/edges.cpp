// Each group of increments has the factor (τ² + ‖y‖²)^(−a), where the powers add up to 1 for each
// unknown, as with Cauchy increments along a line. Twice that, a Cauchy factor on each increment of
// a square grid, straightens the edges: intervals there cover two thirds. It is an inverse gamma
// law on θ, so θ given x is drawn directly, and x given θ by a solve with perturbed data
// (Papandreou and Yuille, 2010).
//
// τ is fixed. Sampled on a grid, it drifts up tenfold and the edges go.
#include <algorithm>
#include <cmath>

#include "kernels/vector.hpp"
#include "posterior/chain.hpp"
#include "steps/hessian.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// τ over the range of the start; and in τ, the size of an increment that counts as an edge.
constexpr double kFlat = 0.02, kEdge = 5;
/// A solve ends once its error, in posterior deviations, has about this square over all pixels.
constexpr double kSolveError = 0.3;
constexpr int kMostSteps = 1000;

class Edges final : public Chain {
 public:
  Edges(const Problem& problem, const Point& start, std::uint64_t seed)
      : setup_(problem.setup),
        problem_(setup_, problem.b(), problem.level()),
        hessian_(prepared(problem)),
        random_(seed),
        point_(start),
        data_(setup_.m),
        prior_(setup_.coefficients),
        rhs_(setup_.n),
        step_(setup_.n) {
    Vector x = start.x;
    for (size_t k = setup_.unpenalised.size(); k-- > 0;) {
      x.erase(x.begin() + std::ptrdiff_t(setup_.unpenalised[k]));
    }
    const auto [low, high] = std::minmax_element(x.begin(), x.end());
    // A flat start has no range but that of the noise in one pixel.
    const double pixel = problem_.gain() * problem_.weighted().mean_column_norm(setup_.unpenalised);
    const double range = std::max(*high - *low, pixel > 0 ? 1 / std::sqrt(pixel) : 1);
    flat_.assign_scaled(kFlat * range * setup_.transform->edge_share().value_or(1),
                        setup_.group_units);
    power_ = std::min(1.0, double(setup_.n) / double(setup_.coefficients));

    if (!setup_.transform->fixed().empty()) hessian_.shift.resize(setup_.n);
    for (size_t j : setup_.transform->fixed()) hessian_.shift[j] = kInfinity;
    for (size_t j = 0; j < setup_.n; ++j) {
      if (hessian_.shift.empty() || hessian_.shift[j] == 0)
        point_.x[j] += kFlat * range * random_.normal();
    }
    problem_.refresh(point_);
  }

  void advance(double) override {
    const double* sizes = setup_.groups.norms(point_.y, norms_);
    for (size_t g = 0; g < setup_.groups.count(); ++g) {
      // A draw that is all but zero would leave the precision singular.
      constexpr double kLeastDraw = 1e-12;
      const double drawn = std::max(random_.gamma(power_ * setup_.groups.sizes()[g]), kLeastDraw);
      const double weight = 2 * drawn / (flat_[g] * flat_[g] + sizes[g] * sizes[g]);
      setup_.groups.visit(g, [&](size_t, auto members) {
        for (size_t i : members) {
          hessian_.weights[i] = weight;
          prior_[i] = std::sqrt(weight) * random_.normal() - weight * point_.y[i];
        }
      });
    }
    for (size_t i = 0; i < setup_.m; ++i) {
      const double weight = problem_.weights()[i];
      data_[i] = std::sqrt(weight) * random_.normal() + weight * (problem_.b()[i] - point_.ax[i]);
    }
    problem_.adjoint(data_, rhs_);
    setup_.transform->apply_transpose(prior_.data(), step_.data());
    combine(setup_.n, 1, rhs_.data(), 1, step_.data(), rhs_.data());

    hessian_.prepare();
    steps_ = hessian_.solve(rhs_, step_, {0, kSolveError, kMostSteps}).steps;
    combine(setup_.n, 1, point_.x.data(), 1, step_.data(), point_.x.data());
    problem_.refresh(point_);
  }

  double cost() const override {
    // Measured nanoseconds for each coefficient: of a solve with its factor, and of the rest.
    constexpr double kSolve = 10, kRest = 150;
    const double size = double(setup_.coefficients);
    return steps_ * (iteration_cost(problem_) + kSolve * size) + kRest * size;
  }

  Vector unknowns() override { return point_.x; }

  void count_members(Vector& counts) const override {
    Vector storage;
    const double* sizes = setup_.groups.norms(point_.y, storage);
    for (size_t g = 0; g < counts.size(); ++g) counts[g] += std::abs(sizes[g]) > kEdge * flat_[g];
  }

 private:
  /// Each chain has a problem of its own, for the scratch in it.
  Problem& prepared(const Problem& shared) {
    problem_.replace(shared.shared_map(), shared.b());
    return problem_;
  }

  const Setup& setup_;
  Problem problem_;
  Hessian hessian_;
  Random random_;
  Point point_;
  Vector data_, prior_, rhs_, step_, norms_;
  /// τ, and a for each coefficient of a group.
  Field flat_;
  double power_ = 1;
  int steps_ = kMostSteps;
};

}  // namespace

std::unique_ptr<Chain> edge_chain(const Problem& problem, const Point& start, std::uint64_t seed) {
  return std::make_unique<Edges>(problem, start, seed);
}

}  // namespace pyias::detail
