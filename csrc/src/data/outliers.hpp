#pragma once

#include <vector>

namespace pyias::detail {

/// Residuals as a mixture: Gaussian noise, and a share of outliers with Cauchy's heavy tails.
struct Mixture {
  /// Fits it by expectation-maximisation. `least` is the least deviation that is told from zero.
  Mixture(const std::vector<double>& residuals, double least);

  /// The size beyond which a residual is more likely an outlier than not.
  double limit() const;
  /// −2 log likelihood of one residual.
  double cost_of(double residual) const;

  double deviation = 0, share = 0, width = 0;
  /// −2 log likelihood
  double cost = 0;

 private:
  /// The two parts of the density, times √(2π).
  double noise_at(double size) const;
  double tail_at(double size) const;
};

}  // namespace pyias::detail
