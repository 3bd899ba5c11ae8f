// The automatic choices. They come from pilot solves, and the real solve then starts afresh, so
// that a model with the choices filled in gives the very same result.
#pragma once

#include "problem/objective.hpp"
#include "pyias/solver.hpp"
#include "support/significance.hpp"

namespace pyias::detail {

/// The options' model, or the default if that is empty, with nothing left open.
Model complete_model(Problem& problem, const Options& options);

/// The level of white noise in b.
double estimate_noise(const Setup& setup, const Vector& b);

/// ϑ by the universal threshold, for a selecting L.
Field universal_scale(Problem& problem);

/// ϑ by the paper's rule.
Field expected_scale(Problem& problem, const Law& law, const ExpectedSupport& expected);

/// One ϑ for all increments, at which a convex law fits the data to the noise level; `pilot` gets
/// that fit. The universal threshold would over-smooth: what the data say of one increment depends
/// on how near the next jump is.
double discrepancy_scale(Problem& problem, Law law, Point& pilot);

/// The scale of a convex law, widened towards that fit if it leaves signal in the residual, as the
/// universal threshold does where x has many small entries; or narrowed, if the data contradict
/// the noise level.
Field adjusted_scale(Problem& problem, const Law& law);

/// For a selecting L, the misfit that the penalty's pull on the support accounts for.
double shrinkage(Problem& problem, const Point& point);

/// The misfit over what noise and, generously, shrinkage account for.
double excess_misfit(Problem& problem, const Point& point);

/// A slope λ at which the penalty on the coefficients balances noise of unit size.
double natural_slope(Problem& problem);

/// Whether the convex answer is so crowded that its support cannot be trusted. Annealing then
/// finds the true one more often; otherwise it only merges neighbours that are really there.
bool needs_annealing(Problem& problem, const Point& convex);

}  // namespace pyias::detail
