// Runs the chains of Solver::posterior, and judges them.
#pragma once

#include "problem/point.hpp"
#include "problem/problem.hpp"
#include "pyias/solver.hpp"

namespace pyias::detail {

/// Throws unless there is a sampler for the set-up, and room for its draws.
void check_sampling(const Setup& setup, const Sampling& sampling);

/// From a fit and the flags of its support, at the problem's level.
Posterior sample_posterior(Problem& problem, const Point& start,
                           const std::vector<std::uint8_t>& flags, const Sampling& sampling);

}  // namespace pyias::detail
