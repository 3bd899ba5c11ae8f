// One scale for all increments, from the discrepancy principle. The universal threshold would
// over-smooth them: what the data say of one increment depends on how near the next jump is.
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "convex/convex_step.hpp"
#include "runtime/tune.hpp"

namespace pyias::detail {

double natural_slope(Problem& problem) {
  const Setup& setup = problem.setup;
  const double square = problem.gain * setup.spectral_norm() / setup.transform_norm();
  return square > 0 && square < kInfinity ? std::sqrt(square * setup.groups.sizes().max()) : 1;
}

double discrepancy_scale(Problem& problem, double eta, Point& pilot) {
  const Setup& setup = problem.setup;
  const double m = double(setup.observed), natural = natural_slope(problem);
  // A good fit takes up some of the noise, and the noise's own χ²/m varies by √(2/m).
  const double target = tune("T", 0.95);
  ConvexStep solver(problem, {tune("PT", 0.02), false});
  struct Sample {
    double slope, chi;
  };
  const auto fit = [&](double slope) {
    solver.minimise(Law{setup.groups.count(), 1, eta, 2 / (slope * slope)}, pilot, 60);
    const Sample sample{slope, std::max(problem.misfit(pilot.ax) / m, 1e-30)};
    if (tune("LOGD", 0))
      std::printf("  slope/natural %.3g chi %.3f\n", slope / natural, sample.chi);
    return sample;
  };
  // d log χ² / d log λ lies between 0 and 2.
  const auto steepness = [](Sample a, Sample b) {
    return std::log(a.chi / b.chi) / std::log(a.slope / b.slope);
  };
  const auto aim = [&](Sample from, double rate) {
    return from.slope * std::pow(target / from.chi, 1 / rate);
  };

  Sample now = fit(natural), last = now;
  for (int k = 0; k < 30 && std::abs(std::log(now.chi / target)) > 0.02; ++k) {
    const bool too_loose = now.chi > target;
    const double rate = k > 0 ? steepness(now, last) : 1;
    if (k > 0 && too_loose != (last.chi > target)) {
      now.slope = aim(now, rate);
      break;
    }
    // On a plateau above the target the fit has reached the true noise, or the model's error:
    // a lower slope would only amplify it. On one far below, nothing is left to smooth away.
    if (k > 0 && (too_loose ? rate < tune("FLAT", 0.15) : rate < 1e-3)) {
      now = too_loose ? last : now;
      break;
    }
    const double wanted = aim(now, std::clamp(rate, 0.3, 2.0)) / now.slope;
    const double factor = too_loose ? std::clamp(wanted, 0.2, 0.6) : std::clamp(wanted, 1.7, 4.0);
    last = now;
    now = fit(factor * now.slope);
  }
  return 2 / (now.slope * now.slope);
}

}  // namespace pyias::detail
