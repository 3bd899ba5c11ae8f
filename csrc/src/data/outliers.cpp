#include "data/outliers.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/statistics.hpp"

namespace pyias::detail {
namespace {

/// Beyond half, the outliers would be the data.
constexpr double kMostShare = 0.45;
/// The tails are at least this many deviations wide, or they would take over the noise itself.
constexpr double kLeastWidth = 3;
/// However common outliers are, a residual within three deviations does no harm.
constexpr double kLeastLimit = 3;
/// Enough for three digits of the deviation.
constexpr int kRounds = 15;
/// √(2/π): Cauchy's constant over Gauss's.
constexpr double kTailConstant = 0.7978845608028654;

}  // namespace

Mixture::Mixture(const std::vector<double>& residuals, double least) {
  if (residuals.empty()) return;
  const double count = double(residuals.size());
  std::vector<double> sizes;
  for (double value : residuals) sizes.push_back(std::abs(value));
  deviation = std::max(robust_deviation(sizes), least);
  share = 0.1;
  for (int round = 0; round < kRounds; ++round) {
    // Cauchy's scale is the median size of its values.
    width = std::max(kLeastWidth * deviation, quantile(sizes, 1 - share / 2));
    double inliers = 0, square = 0;
    cost = 0;
    for (double size : sizes) {
      const double noise = noise_at(size), density = noise + tail_at(size);
      inliers += noise / density;
      square += noise / density * size * size;
      if (round + 1 == kRounds) cost -= 2 * std::log(density);
    }
    deviation = std::max(std::sqrt(square / inliers), least);
    share = std::clamp(1 - inliers / count, std::min(0.5 / count, kMostShare), kMostShare);
  }
}

double Mixture::noise_at(double size) const {
  const double z = size / deviation;
  return z < 38 ? (1 - share) * std::exp(-z * z / 2) / deviation : 0;
}

double Mixture::tail_at(double size) const {
  return share * kTailConstant / (width + size / width * size);
}

double Mixture::cost_of(double residual) const {
  return -2 * std::log(noise_at(std::abs(residual)) + tail_at(residual));
}

double Mixture::limit() const {
  double z = kLeastLimit;
  for (int round = 0; round < 3 && deviation > 0; ++round) {
    const double tail = deviation * tail_at(z * deviation);
    z = std::sqrt(std::max(2 * std::log((1 - share) / tail), kLeastLimit * kLeastLimit));
  }
  return z * deviation;
}

}  // namespace pyias::detail
