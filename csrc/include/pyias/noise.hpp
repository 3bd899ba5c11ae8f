// Models of the noise, and of a background. What is left empty is estimated from the data.
#pragma once

#include <optional>
#include <variant>
#include <vector>

namespace pyias {

/// Independent Gaussian noise, as noise_std, noise_cov and weights describe it.
struct Gaussian {};

/// The same, but some data have a variance of their own, so large that they are left out.
struct Outliers {};

/// Counts with the rate A x + background, where A and x are not negative.
struct Poisson {
  /// One rate, or one a datum. None is zero.
  std::vector<double> background;
};

/// A camera: a datum with the mean μ has the variance gain · (μ − offset) + read_std².
struct PoissonGaussian {
  std::optional<double> gain, read_std, offset;
};

/// Autoregressive noise along the last axis of b: e[i] = Σ coefficients[k] e[i − 1 − k] + white.
struct Correlated {
  int order = 1;
  /// None, or `order` of them.
  std::vector<double> coefficients{};
};

using Noise = std::variant<Gaussian, Outliers, Poisson, PoissonGaussian, Correlated>;

/// An additive part of b that varies slowly along each of its axes, of which there may be three.
struct Smooth {
  /// The distance, in data, between the knots of its cubic splines.
  std::optional<double> length;
};

}  // namespace pyias
