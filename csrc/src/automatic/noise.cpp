// The noise level, from the gamma model's fits along a path of falling slopes: σ² = ‖r‖²/(m − df)
// at the fit that generalised cross-validation prefers. Counting the degrees of freedom df is what
// keeps the estimate from collapsing when m < n.
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "automatic/run_model.hpp"
#include "convex/convex_step.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {
namespace {

constexpr Goal kPilotGoal{3e-3, false};
/// Data that fit to this part of their root mean square count as exact.
constexpr double kLeastNoise = 1e-7;

/// The divergence of the fit with respect to the data, by a finite difference along random signs.
/// `problem` has unit weights but for its mask, in units of `level`.
double degrees_of_freedom(Problem& problem, double level, const Law& law, const Point& fit,
                          double size) {
  const Setup& setup = problem.setup;
  // Few data make one probe noisy, and more of them cheap.
  const int probes = int(std::clamp(1000 / double(setup.observed), 1.0, 8.0));
  Random random(3);
  double total = 0;
  for (int k = 0; k < probes; ++k) {
    Vector shaken = problem.b();
    for (double& value : shaken) value += size * level * random.sign();
    Problem twin(setup, shaken, level);
    Point point = fit;
    ConvexStep(twin, kPilotGoal).minimise(law, point);
    for (std::size_t i = 0; i < setup.m; ++i) {
      total += problem.weights()[i] * (shaken[i] - problem.b()[i]) * (point.ax[i] - fit.ax[i]);
    }
  }
  return std::max(0.0, total / (probes * size * size));
}

/// The estimate, in units of `level`, the root mean square of b.
double cross_validate(const Setup& setup, const Vector& b, double level) {
  const double m = double(setup.observed);
  Problem problem(setup, b, level);
  const Field unit_scale = setup.transform->selects()
                               ? universal_scale(problem)
                               : Field(2 / std::pow(4 * natural_slope(problem), 2));
  Point fit = problem.origin();
  ConvexStep solver(problem, kPilotGoal);
  double best_score = kInfinity, estimate = 1;
  for (double assumed = 1; assumed > 0.01 * kLeastNoise;) {
    // The ℓ1 model that would suit noise of size `assumed`.
    Law law{setup.groups.count(), 1, 0.0, {}};
    law.scale.assign_scaled(1 / (assumed * assumed), unit_scale);
    solver.minimise(law, fit);
    const double rms = std::sqrt(problem.misfit(fit.ax) / m);
    if (rms < kLeastNoise) return kLeastNoise;
    const double used = degrees_of_freedom(problem, level, law, fit, 0.3 * rms) / m;
    if (used > 0.85) break;
    // Counting each degree of freedom 1.1 times rules out the fits that nearly interpolate.
    const double score = rms / (1 - 1.1 * used);
    const bool gained = score < 0.98 * best_score;
    if (score < best_score) {
      best_score = score;
      estimate = rms / std::sqrt(1 - used);
    }
    // Near the top of the path the score can be flat only because no signal has entered yet.
    if (!gained && assumed < 0.3 * estimate) break;
    assumed = std::min(0.5 * assumed, rms);
  }
  return estimate;
}

/// The convex fit shrinks the signal and leaves that in its residual. Where x is sparse, the
/// greedy fit for noise of size `level` does not: this is the estimate from its residual.
double greedy_estimate(const Setup& setup, const Vector& b, double level) {
  Problem problem(setup, b, level);
  Point point;
  const Result result = run_model(problem, Options{}, Run{}, point);
  const double m = double(setup.observed);
  const double used = double(std::count(result.support.begin(), result.support.end(), 1));
  return used < 0.4 * m ? level * std::sqrt(problem.misfit(point.ax) / (m - used)) : kInfinity;
}

}  // namespace

double estimate_noise(const Setup& setup, const Vector& b) {
  const double energy =
      squared_distance(setup.m, setup.weighted->weights_or_null(), b.data(), nullptr);
  const double level = std::sqrt(energy / double(setup.observed));
  if (!(level > 1e-90)) return 1;
  double estimate = level * cross_validate(setup, b, level);
  for (int round = 0; round < 6 && setup.transform->selects(); ++round) {
    const double refined = std::max(greedy_estimate(setup, b, estimate), kLeastNoise * level);
    const bool settled = refined > 0.8 * estimate;
    estimate = std::min(estimate, refined);
    if (settled) break;
  }
  return estimate;
}

}  // namespace pyias::detail
