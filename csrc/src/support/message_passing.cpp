#include "support/message_passing.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/vector.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A polynomial f in G that is close to its pseudo-inverse: the steps that conjugate gradients take
/// on noise. It is the same at every use, so its trace is known, which message passing depends on.
class Inverse {
 public:
  explicit Inverse(const Atoms& atoms) : atoms_(atoms), product_(atoms.size()) {
    // Gaussian matrices of five columns a row need five steps, and orthogonal rows one.
    constexpr double kLeft = 1e-3;
    constexpr size_t kMostSteps = 8;
    const size_t p = atoms.size();
    Vector residual = atoms.noise_image(), direction = residual;
    const double start = dot(p, residual.data(), residual.data());
    for (double square = start; square > kLeft * start && steps_.size() < kMostSteps;) {
      atoms.multiply(direction, product_);
      const double curvature = dot(p, direction.data(), product_.data());
      if (!(curvature > 0)) break;
      const double length = square / curvature;
      trace += length * square;
      combine(p, 1, residual.data(), -length, product_.data(), residual.data());
      const double next = dot(p, residual.data(), residual.data());
      steps_.push_back({length, next / square});
      combine(p, 1, residual.data(), next / square, direction.data(), direction.data());
      square = next;
    }
  }

  /// out = f(G) residual. Overwrites `residual`.
  void apply(Vector& residual, Vector& out) {
    const size_t p = out.size();
    Vector direction = residual;
    clear(p, out.data());
    for (const auto& step : steps_) {
      combine(p, 1, out.data(), step.length, direction.data(), out.data());
      if (&step == &steps_.back()) return;
      atoms_.multiply(direction, product_);
      combine(p, 1, residual.data(), -step.length, product_.data(), residual.data());
      combine(p, 1, residual.data(), step.turn, direction.data(), direction.data());
    }
  }

  /// Of f(G) G.
  double trace = 0;

 private:
  struct Step {
    double length, turn;
  };

  const Atoms& atoms_;
  std::vector<Step> steps_;
  Vector product_;
};

/// A group is zero or, with the probability `share`, Gaussian about ±centre. Only single
/// coefficients have a centre, which suits sizes that stay away from zero.
struct Prior {
  /// Writes the posterior means and the probabilities of being non-zero, given the groups plus
  /// noise of the variance `v`, and takes a step of expectation-maximisation. Returns the mean
  /// posterior variance.
  double denoise(size_t d, const Vector& seen, double v, Vector& mean, Vector& probability) {
    const double total = spread + v, kept = spread / total;
    const double odds = std::log(share / (1 - share)) + 0.5 * double(d) * std::log(v / total);
    const double sides[] = {odds + std::log(positive), odds + std::log1p(-positive)};
    double count = 0, count_positive = 0, signed_sum = 0, square = 0, mean_square = 0;
    for (size_t g = 0; g < probability.size(); ++g) {
      const double* r = &seen[g * d];
      double norm = 0;
      for (size_t a = 0; a < d; ++a) norm += r[a] * r[a];
      const double common = norm / (2 * v) - (norm + centre * centre) / (2 * total);
      const double up = common + sides[0] + r[0] * centre / total;
      const double down = common + sides[1] - r[0] * centre / total;
      const double top = std::max({up, down, 0.0});
      double plus = std::exp(up - top), minus = std::exp(down - top);
      const double sum = plus + minus + (top > 0 ? std::exp(-top) : 1);
      plus /= sum, minus /= sum;

      const double both = probability[g] = plus + minus, shift = (1 - kept) * centre;
      for (size_t a = 0; a < d; ++a) {
        mean[g * d + a] = both * kept * r[a] + (plus - minus) * shift;
        mean_square += std::pow(mean[g * d + a], 2);
      }
      count += both, count_positive += plus;
      signed_sum += (plus - minus) * kept * r[0] + both * shift;
      square += both * (kept * kept * norm + shift * shift + double(d) * kept * v) +
                2 * (plus - minus) * kept * r[0] * shift;
    }
    count = std::max(count, 0.5);
    share = std::min(count / double(probability.size()), most_share);
    positive = (count_positive + 0.5) / (count + 1);
    centre = d == 1 ? std::max(0.0, signed_sum / count) : 0;
    spread = std::max(square / count / double(d) - centre * centre, 1e-6 * centre * centre);
    return (square - mean_square) / double(seen.size());
  }

  double share, most_share, positive, centre, spread;
};

}  // namespace

Support likely_support(const Atoms& atoms) {
  // The part of the way that each iteration goes, and the change of the mean at which they end.
  constexpr double kDamping = 0.8, kSettled = 1e-3;
  constexpr int kMostIterations = 150;
  const size_t p = atoms.size(), d = atoms.depth();
  const double ratio = std::min(atoms.data() / double(p), 1.0);
  Inverse inverse(atoms);
  // The guess, and the variance of its error.
  Vector guess(p), seen(p), residual(p), mean(p), last(p), probability(atoms.groups());
  double error = atoms.energy() / double(p);
  if (!(inverse.trace > 0 && error > 0)) return {};
  const double power = error / (0.3 * ratio), centre = d == 1 ? 0.9 * std::sqrt(power) : 0;
  Prior prior{0.3 * ratio, 0.6 * ratio, 0.5, centre, power - centre * centre};

  for (int k = 0; k < kMostIterations; ++k) {
    atoms.multiply(guess, residual);
    combine(p, 1, atoms.pull().data(), -1, residual.data(), residual.data());
    inverse.apply(residual, seen);
    // The variance of the error of `seen`, as the theory has it without noise. The size of the step
    // shows it with noise, but less steadily, so that is only a floor.
    constexpr double kOfMeasured = 0.7, kLeastOfStep = 0.1;
    const double gain = double(p) / inverse.trace;
    const double step = gain * gain * dot(p, seen.data(), seen.data()) / double(p);
    const double v =
        std::max(error * (gain - 1), kOfMeasured * step * std::max(kLeastOfStep, 1 - 1 / gain));
    if (!(v > 1e-20 * power && v < 1e20 * power)) break;
    combine(p, 1, guess.data(), gain, seen.data(), seen.data());

    last.swap(mean);
    const double slope = std::clamp(prior.denoise(d, seen, v, mean, probability) / v, 1e-9, 0.95);
    combine(p, 1 / (1 - slope), mean.data(), -slope / (1 - slope), seen.data(), seen.data());
    combine(p, 1 - kDamping, guess.data(), kDamping, seen.data(), guess.data());
    error += kDamping * (v * slope / (1 - slope) - error);
    const double change = squared_distance(p, nullptr, mean.data(), last.data());
    if (change <= kSettled * kSettled * dot(p, mean.data(), mean.data())) break;
  }

  Support support;
  for (size_t g = 0; g < probability.size(); ++g) {
    if (probability[g] > 0.5) support.push_back(g);
  }
  return support;
}

}  // namespace pyias::detail
