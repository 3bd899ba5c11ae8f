// The noise level, from the gamma model's fits along a path of falling slopes: σ² = ‖r‖²/(m − df)
// at the fit that generalised cross-validation prefers. Counting the degrees of freedom df is what
// keeps the estimate from collapsing when m < n.
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "convex/convex_step.hpp"
#include "runtime/random.hpp"
#include "runtime/tune.hpp"

namespace pyias::detail {
namespace {

constexpr Goal kPilotGoal{3e-3, false};
constexpr int kPilotSteps = 60;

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
    Vector shaken = problem.b;
    for (double& value : shaken) value += size * level * random.sign();
    Problem twin(setup, shaken, level);
    Point point = fit;
    ConvexStep(twin, kPilotGoal).minimise(law, point, kPilotSteps);
    for (std::size_t i = 0; i < setup.m; ++i) {
      total += problem.weights[i] * (shaken[i] - problem.b[i]) * (point.ax[i] - fit.ax[i]);
    }
  }
  return std::max(0.0, total / (probes * size * size));
}

}  // namespace

double estimate_noise(const Setup& setup, const Vector& b) {
  const double m = double(setup.observed);
  const double level =
      std::sqrt(squared_distance(setup.m, setup.weights_or_null(), b.data(), nullptr) / m);
  if (!(level > 1e-90)) return 1;
  // In units of `level` the data have a root mean square of 1. Below this they are exact.
  constexpr double kLeastNoise = 1e-7;
  Problem problem(setup, b, level);
  const Field unit_scale = setup.transform->selects()
                               ? universal_scale(problem)
                               : Field(2 / std::pow(4 * natural_slope(problem), 2));
  Point fit(setup);
  setup.box.clip(fit.x);
  problem.refresh(fit);
  ConvexStep solver(problem, kPilotGoal);

  double best_score = kInfinity, estimate = 1, assumed = 1;
  for (int since_best = 0; assumed > 0.01 * kLeastNoise; ++since_best) {
    // The model that would be chosen for noise of size `assumed`.
    Law law{setup.groups.count(), 1, 0.0, {}};
    law.scale.assign_scaled(1 / (assumed * assumed), unit_scale);
    solver.minimise(law, fit, kPilotSteps);
    const double rms = std::sqrt(problem.misfit(fit.ax) / m);
    if (rms < kLeastNoise) return kLeastNoise * level;
    const double used = degrees_of_freedom(problem, level, law, fit, 0.3 * rms) / m;
    // Counting each degree of freedom 1.1 times rules out the fits that interpolate.
    const double score = used < 0.85 ? rms / (1 - 1.1 * used) : kInfinity;
    if (tune("LOGD", 0))
      std::printf("  assumed %.3g rms %.3g used %.3f score %.4g est %.4g\n", assumed * level,
                  rms * level, used, score * level, rms / std::sqrt(1 - used) * level);
    if (score < best_score) {
      if (score < 0.98 * best_score) since_best = 0;
      best_score = score;
      estimate = rms / std::sqrt(1 - used);
    }
    // Near the top of the path the score can be flat before the signal enters.
    if (used >= 0.85 || (since_best >= 2 && assumed < 0.2 * estimate &&
                         (used > 0.3 || score > 1.02 * best_score || since_best >= 5)))
      break;
    assumed = std::min(0.5 * assumed, rms);
  }
  return std::max(estimate, kLeastNoise) * level;
}

}  // namespace pyias::detail
