// The automatic choices. They come from pilot solves, and the real solve then starts afresh, so
// that a model with the choices filled in gives the very same result.
#pragma once

#include "problem/problem.hpp"
#include "pyias/model.hpp"

namespace pyias::detail {

/// `model`, or the default if that is empty, with nothing left open.
Model complete_model(Problem& problem, Model model);

/// The level of white noise in b.
double estimate_noise(const Setup& setup, const Vector& b);

/// ϑ by the universal threshold, for a selecting L.
Field universal_scale(Problem& problem);

/// ϑ by the paper's rule.
Field expected_scale(Problem& problem, const Law& law, const ExpectedSupport& expected);

/// The one ϑ at which the gamma model fits the data to the noise level. `pilot` gets that fit.
double discrepancy_scale(Problem& problem, double eta, Point& pilot);

/// A slope λ at which the penalty on the coefficients balances noise of unit size.
double natural_slope(Problem& problem);

/// The gamma model's η. More coefficients than unknowns call for more smoothing: the ℓ1 minimiser
/// is then far from unique, and a larger η picks a central one.
double default_eta(const Setup& setup);

}  // namespace pyias::detail
