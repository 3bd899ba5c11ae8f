// A step of expectation-maximisation: θ is a coefficient's square plus its posterior variance
// v = 1/(1/θ + h), where h is its sensitivity. Unlike the MAP step, that leaves no scale to choose.
//
// The constants make up for the overlap of the patches, whose coefficients are far from
// independent. They gave the least error on six photographs, noisy, blurred and with photon noise.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/lines.hpp"
#include "kernels/vector.hpp"
#include "sparsity/patches.hpp"
#include "stages/theta_rule.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// The weight of the prior, over the number of patches that share a pixel; and the factor on h.
constexpr double kPriorWeight = 1.8, kSensitivity = 2.25;
/// A slow band changes little from one patch to the next, so it counts for less. These are the
/// powers of the frequency, relative to the first number, on its weight and on its v.
constexpr double kMiddleFrequency = 0.42, kWeightPower = 0.8, kVariancePower = 0.4;
/// The part of a square that is the mean of those in the neighbouring patches.
constexpr double kPooled = 0.4;
/// A patch with fewer degrees of freedom has more say, by this power of them.
constexpr double kSayPower = -0.4;
/// The first θ has so many times its band's mean square added, or the start would be kept.
constexpr double kFirstWidening = 2;

class VariationalRule final : public ThetaRule {
 public:
  VariationalRule(Problem& problem, const StagePlan& plan, Point& start)
      : patches_(*problem.setup.patches),
        groups_(problem.setup.groups),
        law_(plan.law),
        strength_(plan.strength),
        size_(patches_.band_size()),
        length_(patches_.places().back() * patches_.colours()),
        sensitivity_(law_.size),
        variance_(law_.size),
        say_(size_) {
    measure_sensitivity(problem);
    const double* y = groups_.norms(start.y, norms_);
    for (size_t first = 0; first < law_.size; first += size_) {
      for (size_t colour = 0; colour < patches_.colours(); ++colour) {
        double mean = 0;
        for (size_t i = first + colour; i < first + size_; i += patches_.colours())
          mean += y[i] * y[i];
        mean *= double(patches_.colours()) / double(size_) / groups_.sizes()[0];
        for (size_t i = first + colour; i < first + size_; i += patches_.colours()) {
          variance_[i] = kFirstWidening * mean + kLeastStart * law_.scale[0];
        }
      }
    }
    learn(start, true);
  }

  double update(Point& point) override { return learn(point, false); }
  const Law& law() const override { return law_; }

 private:
  /// Of the scale, which is the variance that the noise leaves in a pixel.
  static constexpr double kLeastStart = 1e-6;

  /// h is the mean of the column norms under the filter, times what A passes of its band.
  void measure_sensitivity(Problem& problem) {
    const Setup& setup = problem.setup;
    const size_t channels = size_t(groups_.sizes()[0]);
    const Vector &norms = problem.column_norms(), &noise = problem.weighted().noise_image();
    Vector mean_norms(patches_.unknowns()), local(law_.size), passed(setup.coefficients);
    for (size_t j = 0, kept = 0, skipped = 0; j < setup.n; ++j) {
      if (skipped < setup.unpenalised.size() && setup.unpenalised[skipped] == j) {
        ++skipped;
      } else {
        mean_norms[kept++ / channels] += norms[j] / double(channels);
      }
    }
    patches_.apply_squares(mean_norms.data(), local.data());
    setup.transform->apply(noise.data(), passed.data());
    for (size_t first = 0; first < law_.size; first += size_) {
      const double* band = &passed[first * channels];
      const double expected = std::accumulate(&local[first], &local[first] + size_, 0.0);
      const double seen = problem.gain() * dot(size_ * channels, band, band) / double(channels);
      const double factor = expected > 0 ? kSensitivity * seen / expected * law_.scale[0] : 0;
      for (size_t i = first; i < first + size_; ++i) sensitivity_[i] = float(factor * local[i]);
    }
  }

  /// The pooled squares of one line of a band, over the scale. `room` is for five lines.
  void pool(const double* band, size_t line, double* room, double* out) const {
    const std::vector<size_t>& places = patches_.places();
    const size_t step = patches_.colours(), sides = 2 * places.size();
    const double *own = band + line * length_, *lines[7] = {};
    // At an edge, a patch stands in for its missing neighbour.
    double* middle = room + step;
    vector_kernels().multiply(length_, own, own, middle);
    std::copy_n(middle, step, room);
    std::copy_n(middle + length_ - step, step, middle + length_);
    lines[0] = middle, lines[1] = middle - step, lines[2] = middle + step;
    room = middle + length_ + step;
    for (size_t axis = places.size() - 1, stride = 1, count = 3; axis-- > 0;
         stride *= places[axis]) {
      const size_t place = line / stride % places[axis];
      for (const double* other : {place > 0 ? own - stride * length_ : own,
                                  place + 1 < places[axis] ? own + stride * length_ : own}) {
        vector_kernels().multiply(length_, other, other, room);
        lines[count++] = room;
        room += length_;
      }
    }
    const double unit = 1 / (groups_.sizes()[0] * law_.scale[0]);
    double shares[7] = {unit * (1 - kPooled)};
    std::fill_n(shares + 1, sides, unit * kPooled / double(sides));
    line_kernels().mix(length_, {1, sides + 1, shares, lines, &out});
  }

  /// Returns the penalty Σ y²/2θ. Sensitivities and variances are kept in units of the scale.
  double learn(Point& point, bool first) {
    const double* y = groups_.norms(point.y, norms_);
    const size_t lines = size_ / length_, bands = patches_.bands(), grain = 2048 / length_ + 1;
    std::vector<double> shares(bands), widths(bands);
    for (size_t band = 0; band < bands; ++band) {
      const double frequency = patches_.frequency(band) / kMiddleFrequency;
      shares[band] = std::pow(frequency, kVariancePower);
      widths[band] = law_.scale[0] * double(bands + 1) /
                     (strength_ * kPriorWeight * std::pow(frequency, kWeightPower));
    }
    if (first) combine(law_.size, 1 / law_.scale[0], variance_.data(), 0, y, variance_.data());

    const auto learn_lines = [&](size_t line, size_t end) {
      Vector room(6 * length_ + 2 * patches_.colours());
      double *energy = room.data(), total = 0;
      for (; line < end; ++line) {
        double* say = &say_[line * length_];
        std::fill_n(say, length_, 1.0);
        for (size_t band = 0; band < bands; ++band) {
          const size_t at = band * size_ + line * length_;
          pool(y + band * size_, line, energy + length_, energy);
          if (first) vector_kernels().combine(length_, 1, energy, 1, &variance_[at], energy);
          line_kernels().learn(length_, energy, &sensitivity_[at], first ? 0 : shares[band],
                               &variance_[at], say);
        }
        for (size_t j = 0; j < length_; ++j) {
          say[j] = std::pow(float(say[j]), float(-kSayPower));
          total += 1 / say[j];
        }
      }
      return total;
    };
    const double mean_say = sum_ranges(lines, learn_lines, grain) / double(size_);

    const auto set_theta = [&](size_t line, size_t end) {
      double total = 0;
      for (size_t band = 0; band < bands; ++band) {
        const double width = mean_say * widths[band];
        for (size_t j = line * length_, i = band * size_ + j; j < end * length_; ++j, ++i) {
          point.theta[i] = width * say_[j] * variance_[i];
          total += y[i] * y[i] / point.theta[i];
        }
      }
      return total;
    };
    return sum_ranges(lines, set_theta, grain) / 2;
  }

  const PatchTransform& patches_;
  const Groups& groups_;
  const Law& law_;
  double strength_;
  /// Of a band, and of one of its lines.
  size_t size_, length_;
  Buffer<float> sensitivity_;
  /// θ before the weights on the prior; and for each patch, the inverse of its own.
  Vector variance_, say_, norms_;
};

}  // namespace

std::unique_ptr<ThetaRule> variational_rule(Problem& problem, const StagePlan& plan, Point& start) {
  return std::make_unique<VariationalRule>(problem, plan, start);
}

}  // namespace pyias::detail
