#include "data/camera.hpp"

#include <algorithm>
#include <cmath>

namespace pyias::detail {
namespace {

using std::size_t;

struct Level {
  double mean = 0, variance = 0, count = 0;
};

/// The variance at a series of means. The upper levels have ever fewer data, since a frame of stars
/// has few bright ones.
std::vector<Level> measure(const Frame& frame) {
  constexpr size_t kEvenLevels = 12, kLeastInLevel = 30;
  const Vector &means = frame.means, &residuals = frame.residuals, &leverages = frame.leverages;
  std::vector<size_t> order;
  for (size_t i = 0; i < means.size(); ++i) {
    if (frame.weights[i] > 0) order.push_back(i);
  }
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return means[a] < means[b]; });
  std::vector<Level> levels;
  for (size_t next = 0; next < order.size();) {
    const size_t left = order.size() - next;
    size_t count = std::max(kLeastInLevel, std::min(order.size() / kEvenLevels, left / 2));
    if (left < count + kLeastInLevel) count = left;
    Level& level = levels.emplace_back(Level{0, 0, double(count)});
    double left_over = 1;
    for (; count > 0; --count, ++next) {
      level.mean += means[order[next]] / level.count;
      level.variance += std::pow(residuals[order[next]], 2) / level.count;
      left_over -= leverages[order[next]] / level.count;
    }
    // Where the fit spends more than half, what it leaves is no longer noise.
    level.variance /= std::clamp(left_over, 0.5, 1.0);
  }
  return levels;
}

}  // namespace

PoissonGaussian estimate_camera(PoissonGaussian given, const Frame& frame) {
  const std::vector<Level> levels = measure(frame);
  const double darkest = given.offset.value_or(levels.empty() ? 0 : levels[0].mean);
  // variance = gain · (mean − darkest) + floor, by least squares. The variance of a variance goes
  // with its square over the count.
  const bool floor_known = given.offset && given.read_std;
  double gain = given.gain.value_or(0), floor = floor_known ? std::pow(*given.read_std, 2) : 0;
  constexpr int kRounds = 4;
  for (int round = 0; round < kRounds; ++round) {
    double sum = 0, sum_x = 0, sum_xx = 0, sum_y = 0, sum_xy = 0;
    for (const Level& level : levels) {
      const double x = std::max(0.0, level.mean - darkest);
      const double expected = round == 0 ? level.variance : (gain * x + floor + level.variance) / 2;
      const double weight = expected > 0 ? level.count / (expected * expected) : 0;
      sum += weight, sum_x += weight * x, sum_xx += weight * x * x;
      sum_y += weight * level.variance, sum_xy += weight * x * level.variance;
    }
    if (!(sum > 0)) break;
    const double spread = floor_known ? sum_xx : sum_xx - sum_x * sum_x / sum;
    const double rise = sum_xy - sum_x * (floor_known ? floor : sum_y / sum);
    if (!given.gain) gain = spread > 0 ? std::max(0.0, rise / spread) : 0;
    if (!floor_known) floor = std::max(0.0, (sum_y - gain * sum_x) / sum);
  }
  const double read = given.read_std.value_or(std::sqrt(floor));
  const bool moves = !given.offset && gain > 0;
  return {gain, read, darkest - (moves ? (floor - read * read) / gain : 0)};
}

Vector camera_precisions(const PoissonGaussian& camera, const Vector& means, double doubt) {
  Vector variances(means.size());
  double mean = 0;
  for (size_t i = 0; i < means.size(); ++i) {
    variances[i] =
        *camera.gain * std::max(0.0, means[i] - *camera.offset) + std::pow(*camera.read_std, 2);
    mean += variances[i] / double(means.size());
  }
  // A fitted mean near zero is too uncertain to be given all the weight that it asks for.
  constexpr double kLeastOfMean = 0.1;
  const double least = std::min(kLeastOfMean * mean, std::pow(*camera.gain, 2));
  const double added = doubt * std::pow(*camera.gain, 2);
  for (double& value : variances)
    value = mean > 0 ? (1 + added / mean) / std::max(value + added, least) : 1;
  return variances;
}

}  // namespace pyias::detail
