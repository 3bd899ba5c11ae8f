// The Gaussian posterior of x given θ, with precision H = AᵀWA + LᵀΘ⁻¹L.
#pragma once

#include <cstdint>
#include <functional>

#include "hypermodel/law.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// Throws if some direction of x is free of both the data and the prior.
void require_posterior(Problem& problem);

/// Calls `take` with each of `count` independent deviations from the mean, or, if `count` is zero,
/// with the columns of a square root of the covariance.
void posterior_deviations(Problem& problem, const Law& law, const Vector& theta, int count,
                          std::uint64_t seed, const std::function<void(const Vector&)>& take);

}  // namespace pyias::detail
