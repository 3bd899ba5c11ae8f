#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/statistics.hpp"
#include "solver/residuals.hpp"

namespace pyias::detail {

using std::size_t;

/// Noisy values never tie, and rounded ones tie about as often at the next value.
Finding Residuals::clipping() const {
  constexpr double kLeastTies = 4, kLeastShare = 0.003;
  for (const double sign : {1.0, -1.0}) {
    double top = -kInfinity, next = -kInfinity, at_top = 0, at_next = 0;
    for (size_t i = 0; i < b_.size(); ++i) {
      const double value = sign * b_[i];
      if (!counted_[i] || value < next) continue;
      if (value > top) next = top, at_next = at_top, top = value, at_top = 0;
      if (value < top && value > next) next = value, at_next = 0;
      ++(value == top ? at_top : at_next);
    }
    // Counts and labels pile up at their ends, but they lie a noise deviation or more apart.
    if (at_top < kLeastTies * (at_next + 0.5) || top - next > 1.5 * score_.noise) continue;
    if (at_top < kLeastShare * count_) continue;
    if (at_next > kLeastTies && top - next > score_.noise / 2) continue;
    return concat(at_top, " data equal their ", sign > 0 ? "largest" : "least", " value, ",
                  sign * top, ": they look clipped. Leave them out, with a masked array");
  }
  return {};
}

Finding Residuals::growing_noise() const {
  constexpr double kRatio = 1.6;
  // Photons give real data.
  if (has<PoissonGaussian>() || fit_.criterion.grid().complex) return {};
  // The logarithm of a median size has the deviation 1.17/√count.
  const double chance = kChance * 1.17 * std::sqrt(1 / dim_.count + 1 / bright_.count);
  const double ratio = bright_.deviation / dim_.deviation;
  if (!(std::log(ratio) > std::max(std::log(kRatio), chance) && ratio < kInfinity)) return {};
  return say("the noise grows with the signal: it is ", ratio > 99 ? "over 99" : say(ratio),
             " times as large where the signal is strong. Pass noise=PoissonGaussian(), or "
             "Poisson() for counts");
}

Finding Residuals::outliers() const {
  if (has<Outliers>() || has<PoissonGaussian>()) return {};
  if (score_.share > kCrowdedShare) return absorbed_outliers();
  // Beyond the largest of so many Gaussian values, with room for the error of the deviation.
  const double bar = (std::sqrt(2 * std::log(count_)) + 2) * (1 + 2 / std::sqrt(count_)) *
                     std::max(deviation_, bright_.deviation);
  // A fit of increments takes in a wild sample by two jumps, and leaves no residual.
  const bool series =
      shape_.size() == 1 && !setup_.transform->selects() && !has<Correlated>() && fit_is_smooth();
  double wild = 0, square = 0, largest = 0;
  size_t where = 0;
  for (size_t i = 0; i < e_.size(); ++i) {
    double size = std::abs(e_[i]);
    if (series && counted_[i] && i >= channels_ && i + channels_ < e_.size()) {
      const double before = b_[i] - fitted_[i - channels_], after = b_[i] - fitted_[i + channels_];
      const double lone = std::min(std::abs(before), std::abs(after)) * fit_.criterion.roots()[i];
      if (before * after > 0) size = std::max(size, lone);
    }
    if (size > largest) largest = size, where = i;
    if (size > bar) ++wild, square += size * size;
  }
  // They matter once they are a twentieth of the misfit.
  if (!(20 * square > square_ && deviation_ > 0))
    return shape_.size() > 1 ? absorbed_outliers() : Finding();
  return concat(
      wild, wild > 1 ? " data look like outliers" : " datum looks like an outlier", ", up to ",
      std::lround(largest / deviation_), " noise deviations from the fit, at flat index ",
      where / (fit_.criterion.grid().complex ? 2 : 1), ". Pass noise=Outliers(), or mask them",
      setup_.noise_level > 0 ? "" : "; if they are signal, state noise_std");
}

bool Residuals::fit_is_smooth() const {
  std::vector<double> steps;
  for (size_t i : sample_) {
    if (i < channels_) continue;
    steps.push_back(fit_.criterion.roots()[i] * std::abs(fitted_[i] - fitted_[i - channels_]));
  }
  return quantile(steps, 0.75) < deviation_;
}

/// A fit of increments can take in wild samples whole, and leave no residual.
Finding Residuals::absorbed_outliers() const {
  // So far beyond the usual step, on all sides, that a rough signal has none; or half as far, and
  // more than the glints in a photograph.
  constexpr double kWild = 15, kGlints = 0.005;
  if (setup_.transform->selects() || has<Correlated>()) return {};
  std::vector<double> steps;
  for (size_t i : sample_) {
    if (i >= channels_) steps.push_back(std::abs(b_[i] - b_[i - channels_]));
  }
  const double bar = kWild * quantile(steps, 0.75);
  const auto stands_out = [&](size_t i, double by) {
    for (size_t axis = shape_.size(), step = channels_; axis-- > 0; step *= shape_[axis]) {
      if (i < step || i + step >= b_.size() || !counted_[i - step] || !counted_[i + step])
        return false;
      const double before = b_[i] - b_[i - step], after = b_[i] - b_[i + step];
      if (before * after <= 0 || std::min(std::abs(before), std::abs(after)) <= by) return false;
    }
    return true;
  };
  size_t wild = 0, odd = 0;
  for (size_t i = 0; i < b_.size() && bar > 0; ++i) {
    if (counted_[i] && stands_out(i, bar / 2)) ++odd, wild += stands_out(i, bar);
  }
  if (shape_.size() > 1 && double(odd) > kGlints * count_) wild = odd;
  if (wild == 0) return {};
  return concat(wild,
                " data look like outliers, far from all their neighbours. Pass "
                "noise=Outliers(), or mask them");
}

/// To the likelihood, a lone photon on a dark ground is a bright point, which takes a penalty
/// that flattens all else.
Finding Residuals::too_dim() const {
  constexpr double kDim = 0.5;
  const Vector& counts = fit_.observation.b;
  const double mean = std::accumulate(counts.begin(), counts.end(), 0.0) / count_;
  if (mean >= kDim) return {};
  if (std::any_of(counts.begin(), counts.end(), [](double b) { return b != std::round(b); })) {
    return say("the data are fractions, with a mean of ", mean,
               ", and not counts. Pass noise=PoissonGaussian()");
  }
  if (!setup_.overdetermined()) return {};
  return say("the data have only ", mean,
             " photons each, where noise=Poisson() loses much of a picture. Leave noise out, or "
             "sum neighbouring data");
}

}  // namespace pyias::detail
