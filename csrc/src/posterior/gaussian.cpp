#include "posterior/gaussian.hpp"

#include <cmath>

#include "kernels/vector.hpp"
#include "problem/null_fit.hpp"
#include "runtime/errors.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"
#include "steps/hessian.hpp"
#include "steps/x_step.hpp"

namespace pyias::detail {
namespace {

using Take = std::function<void(const Vector&)>;

/// With H = CCᵀ, the columns of C⁻ᵀ.
void exact_root(const Setup& setup, Hessian& hessian, const Take& take) {
  const std::size_t n = setup.n;
  require_memory(16.0 * double(n) * double(n), "the exact posterior",
                 "ask for an estimate from samples");
  const auto held = [&](std::size_t j) { return !hessian.shift.empty() && hessian.shift[j] > 0; };
  Vector matrix(n * n), unit(n), column(n);
  for (std::size_t j = 0; j < n; ++j) {
    if (held(j)) continue;
    unit[j] = 1;
    hessian.apply(unit, column);
    unit[j] = 0;
    for (std::size_t i = 0; i <= j; ++i) matrix[j * n + i] = held(i) ? 0 : column[i];
  }
  DenseFactor factor;
  factor.factorize(n, matrix.data());
  for (std::size_t j = 0; j < n; ++j) {
    if (held(j)) continue;
    poll_interrupt();
    std::fill(column.begin(), column.end(), 0.0);
    column[j] = 1;
    factor.solve_transpose(column.data());
    take(column);
  }
}

/// H⁻¹ (AᵀW^½ e + LᵀΘ^(-½) e') has covariance H⁻¹ for white e and e'.
void random_solves(Problem& problem, Hessian& hessian, int count, std::uint64_t seed,
                   const Take& take) {
  const Setup& setup = problem.setup;
  Vector data(setup.m), prior(setup.coefficients), rhs(setup.n), deviation(setup.n);
  Random random(seed);
  for (int k = 0; k < count; ++k) {
    for (std::size_t i = 0; i < data.size(); ++i)
      data[i] = std::sqrt(problem.weights()[i]) * random.normal();
    for (std::size_t i = 0; i < prior.size(); ++i)
      prior[i] = std::sqrt(hessian.weights[i]) * random.normal();
    problem.adjoint(data, rhs);
    setup.transform->apply_transpose(prior.data(), deviation.data());
    combine(setup.n, 1, rhs.data(), 1, deviation.data(), rhs.data());
    hessian.solve(rhs, deviation, {1e-6, 0, 20000});
    take(deviation);
  }
}

}  // namespace

void require_posterior(Problem& problem) {
  if (NullFit(problem).rank() < problem.setup.null_space().size()) {
    reject("x has no posterior: neither the data nor the prior constrain some direction of it");
  }
}

void posterior_deviations(Problem& problem, const Law& law, const Vector& theta, int count,
                          std::uint64_t seed, const Take& take) {
  const Setup& setup = problem.setup;
  require_posterior(problem);
  Hessian hessian(problem);
  Vector scratch;
  prior_weights(setup, law, theta, hessian.weights, scratch);
  if (!setup.transform->fixed().empty()) hessian.shift.resize(setup.n);
  for (std::size_t j : setup.transform->fixed()) hessian.shift[j] = kInfinity;
  hessian.prepare();
  if (count == 0) return exact_root(setup, hessian, take);
  random_solves(problem, hessian, count, seed, take);
}

}  // namespace pyias::detail
