#include "convex/barrier.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

/// Bounds for a task: some 50 µs, well above the cost of handing it out.
constexpr std::size_t kGrain = 8192;
/// A slack whose reciprocal is finite, for a bound of zero.
constexpr double kLeastSlack = 1e-200;
/// A slack within this factor of the least is held there by rounding.
constexpr double kStuck = 4;
/// The usual fraction-to-the-boundary rule: a step leaves this part of a slack.
constexpr double kSlackKept = 0.01;
/// A multiplier stays within these factors of μ/slack, as in Wächter and Biegler (2006). Too low a
/// one lets the next step run into the bound, so that side is the tighter.
constexpr double kLeastMultiplier = 0.1, kMostMultiplier = 1e3;
/// A product of ratios is kept within this, far inside the range of doubles.
constexpr double kLargeProduct = 1e50;

/// Whether there is no room for a point strictly between the bounds.
bool held(double low, double high) {
  return high - low <= 10 * kEpsilon * std::min(std::abs(low), std::abs(high));
}

/// The least slack that survives being added to the bound.
double least_slack(double bound) { return kEpsilon * std::abs(bound) + kLeastSlack; }

}  // namespace

template <class Self, class Body>
void Barrier::for_bounds(Self& self, std::size_t begin, std::size_t end, const Body& body) {
  for (std::size_t j = begin; j < end; ++j) {
    const double low = self.box_.low[j], high = self.box_.high[j];
    if (low > -kInfinity && high < kInfinity && held(low, high)) continue;
    if (low > -kInfinity) body(j, low, 1.0, self.lower_[j]);
    if (high < kInfinity) body(j, high, -1.0, self.upper_[j]);
  }
}

Barrier::Barrier(const Box& box, std::size_t n, double reach) : box_(box), damping_(1 / reach) {
  if (!box.present) return;
  if (box.low.max() > -kInfinity) lower_.resize(n);
  if (box.high.min() < kInfinity) upper_.resize(n);
  for_bounds(*this, 0, n, [&](std::size_t, double, double, double&) { ++count_; });
}

void Barrier::enter(double mu, const Vector& gradient, const Vector& curvature, Vector& x) {
  for_bounds(*this, 0, x.size(), [&](std::size_t j, double bound, double sign, double&) {
    // The root s of s (pressure + curvature · s) = μ.
    const double pressure = std::max(0.0, sign * gradient[j]);
    const double balance =
        2 * mu / (pressure + std::sqrt(pressure * pressure + 4 * curvature[j] * mu));
    const double slack =
        std::max(std::min(balance, (box_.high[j] - box_.low[j]) / 2), least_slack(bound));
    if (sign * (x[j] - bound) < slack) x[j] = bound + sign * slack;
  });
  for_bounds(*this, 0, x.size(), [&](std::size_t j, double bound, double sign, double& multiplier) {
    multiplier = mu / (sign * (x[j] - bound));
  });
}

void Barrier::linearise(double mu, const Vector& x, Vector& gradient, Vector& curvature) const {
  const auto range = [&](std::size_t begin, std::size_t end) {
    for (std::size_t j = begin; j < end; ++j) {
      const double low = box_.low[j], high = box_.high[j];
      curvature[j] = low > -kInfinity && high < kInfinity && held(low, high) ? kInfinity : 0;
    }
    for_bounds(*this, begin, end, [&](std::size_t j, double bound, double sign, double multiplier) {
      const double inverse = 1 / (x[j] - bound);
      gradient[j] += mu * (sign * damping_ - inverse);
      curvature[j] += sign * multiplier * inverse;
    });
  };
  for_ranges(curvature.size(), range, kGrain);
}

double Barrier::move(double mu, const Vector& x, double length, const Vector& step,
                     Vector& trial) const {
  const auto range = [&](std::size_t begin, std::size_t end) {
    for (std::size_t j = begin; j < end; ++j) trial[j] = x[j] + length * step[j];
    if (count_ == 0) return 0.0;
    for_bounds(*this, begin, end, [&](std::size_t j, double bound, double sign, double) {
      const double now = sign * (x[j] - bound);
      const double least = std::min(now, std::max(kSlackKept * now, least_slack(bound)));
      if (sign * (trial[j] - bound) < least) trial[j] = bound + sign * least;
    });
    // One logarithm for many ratios, taken before their product leaves the range of doubles.
    double total = 0, product = 1;
    for_bounds(*this, begin, end, [&](std::size_t j, double bound, double sign, double) {
      total -= sign * damping_ * (trial[j] - x[j]);
      product *= (trial[j] - bound) / (x[j] - bound);
      if (product > 1 / kLargeProduct && product < kLargeProduct) return;
      total += std::log(product);
      product = 1;
    });
    return -mu * (total + std::log(product));
  };
  return sum_ranges(x.size(), range, kGrain);
}

void Barrier::update(double mu, const Vector& x, const Vector& step, const Vector& next) {
  const auto range = [&](std::size_t begin, std::size_t end) {
    for_bounds(*this, begin, end,
               [&](std::size_t j, double bound, double sign, double& multiplier) {
                 const double newton = (mu - multiplier * sign * step[j]) / (sign * (x[j] - bound));
                 const double central = mu / (sign * (next[j] - bound));
                 // A slack that rounding keeps from shrinking leaves the multiplier above the path.
                 const bool stuck = sign * (next[j] - bound) < kStuck * least_slack(bound);
                 multiplier = std::clamp(newton, kLeastMultiplier * central,
                                         stuck ? kInfinity : kMostMultiplier * central);
               });
  };
  if (count_ > 0) for_ranges(x.size(), range, kGrain);
}

void Barrier::snap(const Vector& curvature, Vector& x) const {
  if (count_ == 0) return;
  for_bounds(*this, 0, x.size(), [&](std::size_t j, double bound, double sign, double multiplier) {
    const double slack = sign * (x[j] - bound);
    const bool nearer = slack <= 0.5 * (box_.high[j] - box_.low[j]);
    if (nearer && (multiplier > curvature[j] * slack || slack < kStuck * least_slack(bound)))
      x[j] = bound;
  });
}

}  // namespace pyias::detail
