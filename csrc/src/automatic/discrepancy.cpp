// Scales from the discrepancy principle: the fit should be as close as the noise allows.
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "convex/convex_step.hpp"

namespace pyias::detail {
namespace {

constexpr double kFewData = 1000;
/// The χ²/m to aim for. It lies below 1 because a good fit takes up some of the noise.
constexpr double kTarget = 0.95;

/// First-order steps settle the misfit early, while a central path fits too closely until near its
/// end. Small problems can afford more.
double pilot_tol(const Setup& setup) {
  return std::clamp(std::pow(double(setup.n) / 5e4, 2), 1e-6,
                    setup.overdetermined() ? 0.02 : 0.003);
}

/// To steps of 9%, finer than matters, so that the pilots' own errors seldom show in the result.
double rounded(double ratio) { return std::exp2(std::round(8 * std::log2(ratio)) / 8); }

/// The χ²/m of the fit whose penalty has `slope` times the slope of the search's law.
struct Sample {
  double slope, chi;
};

class Search {
 public:
  Search(Problem& problem, const Law& law, Point& pilot)
      : problem_(problem),
        law_(law),
        unit_scale_(law.scale),
        pilot_(pilot),
        solver_(problem, {pilot_tol(problem.setup), false}) {}

  Sample fit(double slope) {
    const auto chi = [&] {
      return std::max(problem_.misfit(pilot_.ax) / double(problem_.setup.observed), 1e-30);
    };
    law_.scale.assign_scaled(1 / (slope * slope), unit_scale_);
    // Far from the target, a rough fit tells the way as well.
    solver_.minimise(law_, pilot_, [&](double gap) {
      return gap < 5 * pilot_tol(problem_.setup) && std::abs(std::log(chi())) > 0.5;
    });
    return {slope, chi()};
  }

  /// Moves `now` to the target, by secants in log χ² and log λ. False if χ² levels off above it:
  /// the fit has then met the true noise, or the model's error, which a lower slope would amplify.
  /// False too if the target lies below `least_slope`.
  bool reach(double target, Sample& now, double least_slope = 0) {
    double rate = 0.5;
    for (int k = 0; k < 30 && !near(now, target); ++k) {
      const bool too_loose = now.chi > target;
      if (!too_loose && nothing_left()) break;
      const double wanted = std::pow(target / now.chi, 1 / std::clamp(rate, 0.3, 2.0));
      const Sample last = now;
      now = fit(now.slope *
                (too_loose ? std::clamp(wanted, 0.2, 0.6) : std::clamp(wanted, 1.7, 4.0)));
      if (too_loose != (now.chi > target)) {
        rate = steepness(now, last);
        now = {between(target, now, last), target};
        // The rate is about twice the share of the data that the fit takes up. Where that is
        // large, the best fit lies further below the noise level.
        now.slope *= std::pow(std::clamp((1 - 0.5 * rate) / kTarget, 0.7, 1.0), 1 / rate);
        break;
      }
      rate = steepness(now, last);
      // Bounds can keep coefficients alive at any slope.
      if (!too_loose && k >= 4 && rate < 1e-4) break;
      if (too_loose && (rate < 0.25 || now.slope <= least_slope)) {
        if (rate < 0.25) now = last;
        return false;
      }
    }
    return true;
  }

  /// For a residual far above the stated noise: moves to the slope that suits noise of its size.
  void rise(Sample& now) {
    for (int k = 0; k < 10 && std::sqrt(now.chi) > 1.5 * now.slope; ++k)
      now = fit(std::sqrt(now.chi));
  }

  /// On a long signal χ² barely moves over decades of slope: first it gives back the noise that was
  /// fitted, by ever less, and then it takes on bias, by ever more. Climbs to where they cross.
  void climb(Sample& now) {
    now = fit(now.slope);
    for (double rise = 0.04; !nothing_left();) {
      const Sample next = fit(3 * now.slope);
      if (!(next.chi / now.chi - 1 < rise && next.chi > now.chi)) return;
      rise = next.chi / now.chi - 1;
      now = next;
    }
  }

 private:
  static bool near(Sample sample, double target) {
    return std::abs(std::log(sample.chi / target)) <= 0.02;
  }
  static double steepness(Sample a, Sample b) {
    return std::log(a.chi / b.chi) / std::log(a.slope / b.slope);
  }

  /// The slope that meets the target between two samples, with one more if they lie far apart.
  double between(double target, Sample a, Sample b) {
    const auto secant = [&] { return a.slope * std::pow(target / a.chi, 1 / steepness(a, b)); };
    if (std::abs(std::log(a.slope / b.slope)) > 1 && !near(a, target)) {
      const Sample middle = fit(secant());
      ((middle.chi > target) == (a.chi > target) ? a : b) = middle;
    }
    return secant();
  }

  /// Whether the penalty has already flattened every coefficient.
  bool nothing_left() {
    Objective{problem_}(law_, pilot_, pilot_.theta);
    const std::vector<std::uint8_t> support = significant(problem_, pilot_, 1e-4);
    return std::count(support.begin(), support.end(), 1) == 0;
  }

  Problem& problem_;
  Law law_;
  Field unit_scale_;
  Point& pilot_;
  ConvexStep solver_;
};

}  // namespace

double shrinkage(Problem& problem, const Point& point) {
  const Setup& setup = problem.setup;
  if (!setup.transform->selects()) return 0;
  const std::vector<std::uint8_t> flags = significant(problem, point);
  double total = 0;
  for (std::size_t g = 0; g < point.theta.size(); ++g) {
    setup.groups.visit(g, [&](std::size_t, auto members) {
      for (std::size_t i : members) {
        const double norm = problem.column_norms()[setup.unknown_of[i]];
        if (flags[i] && norm > 0)
          total += std::min(std::pow(point.y[i] / point.theta[g], 2) / norm, 40.0);
      }
    });
  }
  return total;
}

double excess_misfit(Problem& problem, const Point& point) {
  return problem.misfit(point.ax) /
         (double(problem.setup.observed) + 2 * shrinkage(problem, point));
}

double natural_slope(Problem& problem) {
  const Setup& setup = problem.setup;
  // ‖Aᵀb‖/‖b‖ stands in for ‖A‖. It is exact for any operator, in any order of the unknowns.
  const Vector& projected = problem.projected_data();
  const double square = squared_distance(setup.n, nullptr, projected.data(), nullptr) /
                        problem.data_energy() / setup.transform_norm();
  return square > 0 && square < kInfinity ? std::sqrt(square * setup.groups.sizes().max()) : 1;
}

double discrepancy_scale(Problem& problem, Law law, Point& pilot) {
  const double m = double(problem.setup.observed);
  law.scale = 2 / std::pow(natural_slope(problem), 2);
  Search search(problem, law, pilot);
  Sample now = search.fit(1);
  if (now.chi > 9) search.rise(now);
  if (!search.reach(kTarget, now) && m < kFewData) {
    // Few data can have a χ²/m above 1 by chance. Climb from the plateau by that much.
    search.reach(now.chi * (1 + 2 * std::sqrt(2 / m)), now);
  }
  if (m >= kFewData && !problem.setup.overdetermined()) search.climb(now);
  return law.scale[0] / std::pow(rounded(now.slope), 2);
}

Field adjusted_scale(Problem& problem, const Law& law) {
  const double m = double(problem.setup.observed);
  Point pilot = problem.origin();
  Search search(problem, law, pilot);
  Sample now = search.fit(1);
  Objective{problem}(law, pilot, pilot.theta);
  if (now.chi - shrinkage(problem, pilot) / m < 1 + 4 * std::sqrt(2 / m)) return law.scale;
  // Small entries alone leave a residual that a fifth of the universal threshold nearly removes.
  const Sample first = now;
  if (excess_misfit(problem, pilot) > 4 ||
      (!search.reach(kTarget, now, 0.21) && now.chi > 0.5 * first.chi)) {
    search.rise(now = first);
  }
  Field scale;
  scale.assign_scaled(1 / std::pow(rounded(now.slope), 2), law.scale);
  return scale;
}

}  // namespace pyias::detail
