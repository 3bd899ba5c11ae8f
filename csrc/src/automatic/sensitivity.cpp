// Scales from the sensitivity of the data to each group: ϑ = C / ‖A e_j‖².
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "kernels/vector.hpp"
#include "problem/null_fit.hpp"
#include "runtime/errors.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {
namespace {

/// The squared column norms of A L⁺, less what the null space explains: exact from one product a
/// datum if there are few, else from random signs.
Vector probe_coefficients(Problem& problem) {
  constexpr std::size_t kMostExact = 256, kProbes = 64;
  const Setup& setup = problem.setup;
  const NullFit null_fit(problem);
  const auto factor = setup.transform->factor(Accuracy::exact);
  Vector y(setup.coefficients, 1.0), norms(setup.coefficients);
  factor->factorize(y.data(), nullptr);

  const bool exact = setup.m <= kMostExact;
  Vector probe(setup.m), weighted(setup.m), back(setup.n), unused(setup.n);
  Random random(2);
  for (std::size_t k = 0; k < (exact ? setup.m : kProbes); ++k) {
    for (std::size_t i = 0; i < setup.m; ++i) {
      const double entry = exact ? double(i == k) : random.sign() / std::sqrt(double(kProbes));
      probe[i] = problem.weights()[i] > 0 ? entry / std::sqrt(problem.weights()[i]) : 0;
      weighted[i] = problem.weights()[i] * probe[i];
    }
    problem.adjoint(weighted, back);
    null_fit.project(unused, probe, back);
    factor->solve(back.data(), back.data());
    setup.transform->apply(back.data(), y.data());
    for (std::size_t i = 0; i < y.size(); ++i) norms[i] += y[i] * y[i];
  }
  return norms;
}

/// The sum of the squared column norms in each group, less what the null space explains.
std::vector<double> group_sensitivities(Problem& problem) {
  const Setup& setup = problem.setup;
  const bool selects = setup.transform->selects();
  Vector norms = selects ? problem.column_norms() : probe_coefficients(problem);
  if (selects && !setup.identity()) NullFit(problem).deflate(norms);
  std::vector<double> sums(setup.groups.count());
  setup.groups.for_each([&](std::size_t g, auto members) {
    for (std::size_t i : members) sums[g] += norms[selects ? setup.unknown_of[i] : i];
  });
  return sums;
}

/// numerator(g) / sensitivity. A group that the data do not see stays at zero whatever its scale.
template <class Numerator>
Field divide(std::vector<double> sensitivities, const Numerator& numerator) {
  if (sensitivities.empty()) return 1;
  const double largest = *std::max_element(sensitivities.begin(), sensitivities.end());
  for (std::size_t g = 0; g < sensitivities.size(); ++g) {
    const bool seen = sensitivities[g] > 1e-60 * largest;
    sensitivities[g] = numerator(g) / (seen ? sensitivities[g] : largest > 0 ? largest : 1);
  }
  return Field(std::move(sensitivities));
}

}  // namespace

Field universal_scale(Problem& problem) {
  std::vector<double> sensitivities = group_sensitivities(problem);
  const auto seen = std::count_if(sensitivities.begin(), sensitivities.end(),
                                  [](double value) { return value > 0; });
  // Noise alone rarely gives any of G groups of d a correlation above √(2 ln G) + √d − 1. The
  // slope √(2/ϑ) is that times the root mean square column norm; for d = 1, C = 1 / ln G.
  const double universal = std::sqrt(2 * std::log(std::max(3.0, double(seen))));
  const Field constant =
      Field::map([&](double d) { return 2 * d / std::pow(universal + std::sqrt(d) - 1, 2); },
                 problem.setup.groups.sizes());
  return divide(std::move(sensitivities), [&](std::size_t g) { return constant[g]; });
}

Field expected_scale(Problem& problem, const Law& law, const ExpectedSupport& expected) {
  // k groups of variance E θ = ϑ Γ(β + 1/r)/Γ(β) carry the power (SNR − 1) m of the signal.
  const Setup& setup = problem.setup;
  const double m = double(setup.observed), r = law.r;
  const double power = expected.snr ? (*expected.snr - 1) * m
                                    : std::max(problem.data_energy() - m, std::sqrt(2 * m));
  const Field constant = Field::map(
      [&](double eta, double d) {
        const double beta = (eta + (d + 2) / 2) / r;
        if (!(beta + 1 / r > 0)) {
          reject("an expected support needs a model whose variances have a mean: beta = ", beta,
                 " must exceed ", -1 / r);
        }
        int sign;
        return power / expected.size *
               std::exp(lgamma_r(beta, &sign) - lgamma_r(beta + 1 / r, &sign));
      },
      law.eta, setup.groups.sizes());
  return divide(group_sensitivities(problem), [&](std::size_t g) { return constant[g]; });
}

}  // namespace pyias::detail
