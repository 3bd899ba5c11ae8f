#include "posterior/gaussian.hpp"

#include <cmath>
#include <optional>

#include "kernels/vector.hpp"
#include "posterior/stacked_root.hpp"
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

bool is_held(const Hessian& hessian, std::size_t j) {
  return !hessian.shift.empty() && hessian.shift[j] > 0;
}

/// The Cholesky factor of H, unless forming H has rounded away what decides the variances.
std::optional<DenseFactor> accurate_cholesky(std::size_t n, Hessian& hessian) {
  Vector matrix(n * n), unit(n), column(n);
  for (std::size_t j = 0; j < n; ++j) {
    if (is_held(hessian, j)) continue;
    poll_interrupt();
    unit[j] = 1;
    hessian.apply(unit, column);
    unit[j] = 0;
    for (std::size_t i = 0; i <= j; ++i) matrix[j * n + i] = is_held(hessian, i) ? 0 : column[i];
  }
  DenseFactor factor;
  factor.factorize(n, matrix.data());

  // The factor is that of H + 1e-13 diag(H), so a variance has a relative error of at most 1e-13
  // times Σ Hⱼⱼ (H⁻¹)ⱼⱼ. A few draws estimate that sum.
  constexpr int kDraws = 8;
  constexpr double kMostInflation = 1e8;
  Random random(3);
  double inflation = 0;
  for (int k = 0; k < kDraws; ++k) {
    for (double& value : column) value = random.normal();
    factor.solve_transpose(column.data());
    for (std::size_t j = 0; j < n; ++j) inflation += matrix[j * n + j] * column[j] * column[j];
  }
  if (inflation / kDraws <= kMostInflation) return factor;
  return std::nullopt;
}

/// With H = RᵀR, the columns of R⁻¹.
void exact_root(Problem& problem, Hessian& hessian, const Take& take) {
  const std::size_t n = problem.setup.n;
  require_memory(16.0 * double(n) * double(n), "the exact posterior",
                 "ask for an estimate from samples");
  const std::optional<DenseFactor> factor = accurate_cholesky(n, hessian);
  const Vector root = factor ? Vector() : stacked_root(problem, hessian.weights);
  Vector column(n);
  for (std::size_t j = 0; j < n; ++j) {
    if (is_held(hessian, j)) continue;
    poll_interrupt();
    std::fill(column.begin(), column.end(), 0.0);
    column[j] = 1;
    if (factor) factor->solve_transpose(column.data());
    for (std::size_t i = j + 1; !factor && i-- > 0;) {
      if (is_held(hessian, i)) continue;
      const double* row = root.data() + i * n;
      column[i] = (column[i] - dot(j - i, row + i + 1, column.data() + i + 1)) / row[i];
    }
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
  if (count == 0) return exact_root(problem, hessian, take);
  random_solves(problem, hessian, count, seed, take);
}

}  // namespace pyias::detail
