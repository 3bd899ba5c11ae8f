// Each test needs an effect that is large enough to harm a fit, and beyond chance at about 1 in
// 20,000, so that all of them together seldom cry wolf.
#include "solver/patterns.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>

#include "data/autoregression.hpp"
#include "runtime/errors.hpp"

namespace pyias::detail {
namespace {

using std::size_t;
using Finding = std::optional<std::string>;

/// Standard deviations that chance reaches once in 20,000.
constexpr double kChance = 3.9;
/// With fewer data no test has any power.
constexpr double kFewestData = 30;
/// The median size of a standard Gaussian value.
constexpr double kMedianSize = 0.6745;
/// Order statistics are taken from a sample of at most this size.
constexpr size_t kMostSampled = 4096;

template <class... Parts>
std::string say(const Parts&... parts) {
  return concat(std::setprecision(2), parts...);
}

double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto place = values.begin() + std::ptrdiff_t(share * double(values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

/// The deviation of Gaussian values, from the median of their sizes.
double robust_deviation(const std::vector<double>& sizes) {
  return quantile(sizes, 0.5) / kMedianSize;
}

class Residuals {
 public:
  Residuals(const Finished& fit, const Score& score)
      : fit_(fit),
        score_(score),
        setup_(fit.problem.setup),
        counted_(fit.criterion.counted()),
        b_(fit.problem.b()),
        fitted_(fit.point.ax),
        count_(fit.criterion.count()),
        shape_(fit.criterion.grid().shape),
        channels_(fit.criterion.grid().channels),
        e_(setup_.m) {
    // An odd stride, so that it meets every column of a picture and both parts of a number.
    const size_t stride = (setup_.m / kMostSampled) | 1;
    std::vector<double> sizes;
    for (size_t i = 0; i < setup_.m; ++i) {
      if (!counted_[i]) continue;
      e_[i] = fit.criterion.roots()[i] * (b_[i] - fitted_[i]);
      square_ += e_[i] * e_[i];
      if (i % stride == 0) sample_.push_back(i), sizes.push_back(std::abs(e_[i]));
    }
    // The fit may have left nothing at all of the data that it spent its freedom on.
    const double spent = setup_.transform->selects() ? std::min(score.share, kCrowdedShare) : 0;
    deviation_ = quantile(sizes, (1 + spent) / 2) / kMedianSize;
    compare_levels();
  }

  /// An operator that takes all beyond the frame for zero loses light there. True data do too.
  Finding lost_light() const {
    constexpr double kClearLoss = 0.9, kLeastLight = 5;
    if (setup_.transform->selects() || setup_.whitener || fit_.criterion.grid().complex) return {};
    Vector ones(setup_.n, 1.0), response(setup_.m);
    for (size_t j : setup_.unpenalised) ones[j] = 0;
    fit_.problem.forward(ones, response);
    for (size_t axis = 0; axis < shape_.size(); ++axis) {
      const size_t size = shape_[axis], depth = std::min<size_t>(size / 8, 8);
      // The rim over a line further in, less 1: for the response, and for the data.
      double losses = 0, kept = 0, sides = 0;
      for (const bool far : {false, true}) {
        if (depth < 2) continue;
        const auto mean = [&](const Vector& values, size_t line) {
          return line_mean(values, axis, far ? size - 1 - line : line);
        };
        const double loss = mean(response, 0) / mean(response, depth), light = mean(b_, depth);
        const double flat = mean(response, depth) / mean(response, 2 * depth);
        if (!(loss > 0 && loss < kClearLoss && std::abs(flat - 1) < 1 - kClearLoss)) continue;
        const double lines = std::sqrt(count_ / double(size));
        if (std::abs(light) * lines * (1 - loss) < kLeastLight * score_.noise) continue;
        // A scene that brightens towards the frame could hide the loss, but not by just as much.
        const double trend = std::abs(mean(b_, 2 * depth) / light - 1);
        const double change = std::abs(mean(b_, 0) / light - 1);
        ++sides;
        losses += 1 - loss;
        kept += std::max(change, trend);
      }
      if (sides > 0 && kept < losses / 3)
        return boundary("the data do not fade at their edge as A says they must");
    }
    return {};
  }

  /// A close fit hides much of what is wrong at the rim, but the looser trials before it do not.
  Finding rough_rim() const {
    constexpr double kInFit = 2, kInAnyFit = 5;
    double worst = score_.rim;
    for (const Score& trial : fit_.choice.evidence) worst = std::max(worst, trial.rim);
    if (score_.rim < kInFit || worst < kInAnyFit) return {};
    return boundary("the residuals are far larger at the edge of the data");
  }

  /// Noisy values never tie, and rounded ones tie about as often at the next value.
  Finding clipping() const {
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

  Finding growing_noise() const {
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

  Finding outliers() const {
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
        const double before = b_[i] - fitted_[i - channels_],
                     after = b_[i] - fitted_[i + channels_];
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

  /// A fit of increments can take in wild samples whole, and leave no residual.
  Finding absorbed_outliers() const {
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

  /// Long stretches of the residual share a sign, beyond what its short-range correlation explains.
  Finding drift() const {
    constexpr double kShareOfVariance = 0.1;
    // Where x itself can be smooth, a convex fit's own bias looks the same.
    if (!setup_.transform->selects() && !fit_.choice.greedy) return {};
    const double offset =
        std::pow(std::accumulate(e_.begin(), e_.end(), 0.0), 2) / count_ / square_;
    if (offset > std::max(kShareOfVariance, kChance * kChance / count_)) {
      return baseline("the residuals have a mean");
    }
    double between = 0, most = 0, blocks = 0;
    for_blocks([&](size_t begin, size_t end) {
      double sum = 0, count = 0;
      for (size_t i = begin; i < end; ++i) sum += e_[i], count += counted_[i];
      if (count == 0) return;
      between += sum * sum / count;
      most = std::max(most, sum * sum / count);
      ++blocks;
    });
    // One stretch alone is a feature that the fit has shrunk.
    const double share = (between - most) / square_;
    const double rho = std::clamp((score_.correlation - share) / (1 - share), 0.0, 0.99);
    const double expected = blocks / count_ * (1 + rho) / (1 - rho) * (1 - share);
    if (blocks < 4 || share < kShareOfVariance ||
        share < expected * (1 + 2 * kChance * std::sqrt(2 / blocks)))
      return {};
    return baseline("the residuals drift");
  }

  /// A x comes back to zero between sparse events, unless a crowd of weak ones is holding it up.
  Finding raised_floor() const {
    if (!setup_.transform->selects() || score_.share * count_ < kFewestData) return {};
    // A baseline is smooth, and so is what stands in for it.
    const double mean =
        std::accumulate(fitted_.begin(), fitted_.end(), 0.0) / double(fitted_.size());
    double steps = 0, spread = 0;
    for (size_t i = channels_; i < fitted_.size(); ++i) {
      steps += std::pow(fitted_[i] - fitted_[i - channels_], 2);
      spread += std::pow(fitted_[i] - mean, 2);
    }
    if (steps > spread) return {};
    double raised = 0, blocks = 0;
    for_blocks([&](size_t begin, size_t end) {
      double low = kInfinity, high = -kInfinity;
      for (size_t i = begin; i < end; ++i) {
        const double value = fit_.criterion.roots()[i] * fitted_[i];
        if (counted_[i]) low = std::min(low, value), high = std::max(high, value);
      }
      ++blocks;
      raised += low < high && std::max(low, -high) > score_.noise;
    });
    // Entries that stand clear of the noise are believed, unless they are a comb under it all.
    const double most = fit_.choice.plainly_sparse ? 0.75 : 0.25;
    if (!setup_.unpenalised.empty() || raised < most * blocks || count_ < blocks * kFewestData)
      return {};
    return baseline("many entries of x hold the fit away from zero");
  }

  Finding correlation() const {
    // Noise with this correlation has 1.7 times the variance in a long sum that white noise has.
    constexpr double kHarmful = 0.25;
    if (score_.correlation < std::max(kHarmful, kChance / std::sqrt(count_))) return {};
    return correlated(score_.correlation);
  }

  /// A fit of increments can take in correlated noise as signal. Then a much simpler fit, with each
  /// residual foretold from its two neighbours, predicts about as well.
  Finding absorbed_correlation() const {
    const double least = std::max(0.25, kChance / std::sqrt(count_));
    constexpr double kSimple = 0.25, kMost = 0.97, kAsWell = 1.1;
    if (setup_.transform->selects() || setup_.overdetermined()) return {};
    const Score& chosen = fit_.choice.score.value_or(score_);
    const double own = chosen.noise / std::sqrt(1 - chosen.share);
    const std::vector<Score>& trials = fit_.choice.evidence;
    // The weakest penalty of all did best, and the strongest left noise that is far from white.
    if (trials.size() > 1 && trials[0].error == chosen.error && chosen.share < kCrowdedShare &&
        score_.correlation > 0 && trials.back().correlation > least) {
      return correlated(trials.back().correlation);
    }
    for (const Score& trial : trials) {
      const double rho = trial.correlation;
      if (trial.share > kSimple || trial.share >= chosen.share || rho < least || rho > kMost)
        continue;
      // A rough signal under white noise has a correlation that falls more slowly than this.
      if (trial.second_correlation > rho * rho + 2 / std::sqrt(count_)) continue;
      const double left = 1 - 2 * rho * rho / (1 + trial.second_correlation);
      if (trial.noise * std::sqrt(left / (1 - trial.share)) < kAsWell * own) return correlated(rho);
    }
    return {};
  }

  /// To the likelihood, a lone photon on a dark ground is a bright point, which takes a penalty
  /// that flattens all else.
  Finding too_dim() const {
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

  /// Slow noise and a smooth or textured signal are the same thing to the data.
  Finding lost_signal() const {
    // Of the data's variance in the noise, and of the noise's in its white part.
    constexpr double kMuch = 0.2, kLittle = 0.25;
    const auto* given = std::get_if<Correlated>(&fit_.options.noise);
    if (!given || !given->coefficients.empty()) return {};
    const Vector& b = fit_.observation.b;
    const Vector fitted = fit_.observation.split(fit_.problem, fit_.point).fitted;
    double mean = 0, weight = 0, noise = 0, whole = 0;
    const Vector& weights = fit_.observation.weights;
    for (size_t i = 0; i < b.size(); ++i) mean += weights[i] * b[i], weight += weights[i];
    Vector residual(b.size());
    for (size_t i = 0; i < b.size(); ++i) {
      residual[i] = b[i] - fitted[i];
      noise += weights[i] * residual[i] * residual[i];
      whole += weights[i] * std::pow(b[i] - mean / weight, 2);
    }
    const Autoregression found =
        estimate_autoregression(fit_.observation.grid, weights, residual, size_t(given->order));
    if (noise < kMuch * whole || found.innovation > kLittle * found.variance) return {};
    return concat(
        std::lround(100 * std::min(1.0, noise / whole)),
        "% of the data's variance is taken for slow, correlated noise, which cannot be told "
        "from a smooth or textured signal. If it belongs in x, leave noise out; if it is noise, "
        "state its coefficients");
  }

 private:
  template <class Kind>
  bool has() const {
    return std::holds_alternative<Kind>(fit_.options.noise);
  }

  static std::string boundary(const std::string& sign) {
    return sign +
           ": the boundary of A looks wrong. For a Convolution, use boundary=\"reflect\", or "
           "mode=\"valid\" with a larger x";
  }
  Finding baseline(const std::string& sign) const {
    if (fit_.options.background) return {};
    if (has<Poisson>()) {
      const Vector& counts = fit_.observation.b;
      std::vector<double> sampled;
      for (size_t i : sample_) sampled.push_back(counts[i]);
      return concat(sign,
                    ": the counts seem to lie on a background. Pass Poisson(background=...); their "
                    "median is ",
                    quantile(sampled, 0.5));
    }
    return sign +
           ": the data seem to lie on an offset or a drifting baseline. Pass background=Smooth()";
  }
  Finding correlated(double rho) const {
    if (has<Correlated>() || fit_.stand_in) return {};
    return say(
        "the noise looks correlated, by ", rho,
        " from one datum to the next, and part of it is taken for signal. Pass noise=Correlated()");
  }

  /// Measures the noise on the two fifths of the data with the least signal, and the seventh with
  /// the most.
  void compare_levels() {
    const auto level = [&](size_t i) { return fit_.criterion.roots()[i] * std::abs(fitted_[i]); };
    std::vector<double> levels, dim, bright;
    for (size_t i : sample_) levels.push_back(level(i));
    // Below the noise, a fitted value is an echo of its own residual.
    const double low = std::max(quantile(levels, 0.4), deviation_);
    const double high = std::max(quantile(levels, 0.85), low);
    for (size_t i : sample_) {
      if (level(i) <= low) dim.push_back(std::abs(e_[i]));
      if (level(i) >= high && level(i) > low) bright.push_back(fitted_[i] < 0 ? -e_[i] : e_[i]);
    }
    // The penalty pulls strong values towards zero, which is no noise.
    const double pull = quantile(bright, 0.5);
    for (double& value : bright) value = std::abs(value - pull);
    dim_ = {double(dim.size()), robust_deviation(dim)};
    bright_ = {double(bright.size()), robust_deviation(bright)};
  }

  bool fit_is_smooth() const {
    std::vector<double> steps;
    for (size_t i : sample_) {
      if (i < channels_) continue;
      steps.push_back(fit_.criterion.roots()[i] * std::abs(fitted_[i] - fitted_[i - channels_]));
    }
    return quantile(steps, 0.75) < deviation_;
  }

  template <class Visit>
  void for_blocks(const Visit& visit) const {
    const size_t blocks = std::clamp<size_t>(size_t(count_ / kFewestData), 1, 16);
    for (size_t k = 0; k < blocks; ++k) visit(k * e_.size() / blocks, (k + 1) * e_.size() / blocks);
  }

  double line_mean(const Vector& values, size_t axis, size_t line) const {
    double sum = 0, count = 0;
    fit_.criterion.grid().for_line(axis, line, [&](size_t i) {
      if (counted_[i]) sum += values[i], ++count;
    });
    return sum / count;
  }

  const Finished& fit_;
  const Score& score_;
  const Setup& setup_;
  const std::vector<std::uint8_t>& counted_;
  const Vector &b_, &fitted_;
  double count_, square_ = 0, deviation_ = 0;
  const std::vector<size_t>& shape_;
  size_t channels_;
  std::vector<size_t> sample_;
  /// Weighted, and zero for data that do not count.
  Vector e_;
  struct {
    double count = 0, deviation = 0;
  } dim_, bright_;
};

}  // namespace

Finding find_pattern(const Finished& fit, const Score& score) {
  // Below this part of the data, a residual is the solver's and not the instrument's.
  constexpr double kNoiseless = 1e-6;
  const Criterion& criterion = fit.criterion;
  if (criterion.count() < kFewestData || score.noise < kNoiseless * criterion.data_size())
    return {};
  const Residuals residuals(fit, score);
  // Small counts are far from Gaussian, and would fail every test of the residuals.
  if (fit.problem.setup.level_is_exact) {
    const Finding dim = residuals.too_dim();
    return dim ? dim : residuals.raised_floor();
  }
  // A cause comes before those that it also looks like. Those marked need a residual of noise.
  const std::pair<Finding (Residuals::*)() const, bool> tests[] = {
      {&Residuals::lost_signal, false}, {&Residuals::lost_light, false},
      {&Residuals::rough_rim, false},   {&Residuals::clipping, true},
      {&Residuals::outliers, false},    {&Residuals::growing_noise, true},
      {&Residuals::drift, true},        {&Residuals::raised_floor, false},
      {&Residuals::correlation, true},  {&Residuals::absorbed_correlation, false}};
  for (const auto& [test, needs_noise] : tests) {
    if (needs_noise && score.share > kCrowdedShare) continue;
    if (Finding found = (residuals.*test)()) return found;
  }
  return {};
}

}  // namespace pyias::detail
