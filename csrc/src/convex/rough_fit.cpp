#include "convex/rough_fit.hpp"

#include <algorithm>

#include "kernels/vector.hpp"

namespace pyias::detail {

double fit_roughly(Problem& problem, const Vector& ax, double enough, Vector& x) {
  constexpr int kMostSteps = 10;
  constexpr double kLittleGain = 0.1;
  const std::size_t n = x.size();
  Vector gradient(n), direction(n), normal(n), image(ax.size());
  problem.gradient(ax, gradient);
  double misfit = problem.misfit(ax), last = kInfinity;
  for (int k = 0; k < kMostSteps; ++k) {
    const double square = dot(n, gradient.data(), gradient.data());
    combine(n, square / last, direction.data(), -1, gradient.data(), direction.data());
    problem.normal(direction, image, normal);
    const double curvature = dot(n, direction.data(), normal.data());
    if (!(curvature > 0)) break;
    const double length = square / curvature, gained = length * square;
    combine(n, 1, x.data(), length, direction.data(), x.data());
    combine(n, 1, gradient.data(), length, normal.data(), gradient.data());
    misfit -= gained;
    last = square;
    if (gained < kLittleGain * misfit || misfit <= enough) break;
  }
  // What the subtractions can resolve.
  return std::max(misfit, 1e-12 * problem.data_energy());
}

}  // namespace pyias::detail
