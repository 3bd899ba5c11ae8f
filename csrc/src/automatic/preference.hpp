// Whether the data prefer the default model's greedy stage, and the noise level that it sees.
#pragma once

#include <optional>

#include "automatic/greedy_fit.hpp"

namespace pyias::detail {

/// The hybrid's fit, unless the best of `path` predicts better. It runs to `tol`, and leaves the
/// problem at any level.
std::optional<GreedyFit> preferred_greedy_fit(Problem& problem, const Observation& observation,
                                              const Criterion& criterion, Path& path, double tol);

}  // namespace pyias::detail
