#include "steps/x_step.hpp"

#include "kernels/threaded.hpp"

namespace pyias::detail {

void prior_weights(const Setup& setup, const Law& law, const Vector& theta, Vector& weights,
                   Vector& scratch) {
  double floor = 1e-60;
  if (!setup.transform->selects()) {
    // Differences of x carry rounding errors, which a larger weight would turn into energy.
    double largest = 0;
    for (std::size_t g = 0; g < law.size; ++g) {
      if (theta[g] > largest * law.scale[g]) largest = theta[g] / law.scale[g];
    }
    floor = std::max(floor, 1e-17 * (largest > 0 ? largest : 1));
  }
  weights.resize(setup.coefficients);
  Vector& inverse = setup.groups.trivial() ? weights : scratch;
  inverse.resize(law.size);
  threaded(theta_kernels().invert, law.size, theta.data(), floor, law.scale.view(), inverse.data());
  if (!setup.groups.trivial()) setup.groups.spread(inverse.data(), weights.data());
}

}  // namespace pyias::detail
