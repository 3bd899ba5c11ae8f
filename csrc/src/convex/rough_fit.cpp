#include "convex/rough_fit.hpp"

#include <algorithm>

#include "kernels/conjugate_gradients.hpp"

namespace pyias::detail {

double fit_roughly(Problem& problem, const Vector& ax, double enough, Vector& x) {
  constexpr int kMostSteps = 10;
  constexpr double kLittleGain = 0.1;
  const std::size_t n = x.size();
  Vector descent(n), image(ax.size());
  const auto apply = [&](const Vector& v, Vector& out) {
    problem.normal(v, image, out);
    return dot(n, v.data(), out.data());
  };
  const auto identity = [n](const Vector& v, Vector& out) {
    out = v;
    return dot(n, v.data(), v.data());
  };
  problem.gradient(ax, descent);
  for (double& value : descent) value = -value;
  ConjugateGradients iteration(n);
  iteration.start(descent, identity);
  double misfit = problem.misfit(ax);
  for (int k = 0; k < kMostSteps; ++k) {
    const double gained = iteration.step(x.data(), descent, apply, identity);
    misfit -= gained;
    if (gained <= kLittleGain * misfit || misfit <= enough) break;
  }
  // What the subtractions can resolve.
  return std::max(misfit, 1e-12 * problem.data_energy());
}

}  // namespace pyias::detail
