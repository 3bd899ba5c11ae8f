// The prior (Mitchell and Beauchamp, 1988): a support of k of the n groups has a probability in
// proportion to 1 / ((k + 1)² C(n, k)); its members are Gaussian with the variance g; √g is
// half-Cauchy, with the scale at which one atom explains b; and an unknown σ has the density 1/σ.
//
// A move integrates the coefficients out and is never rejected. On the toss of a coin it sets a
// random member aside, and then it takes in one group or none, each by its posterior weight.
#include <algorithm>
#include <cmath>

#include "kernels/vector.hpp"
#include "posterior/chain.hpp"
#include "support/moves.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A sweep has so many moves, and two for each member.
constexpr size_t kLeastMoves = 16;
/// A weight below e⁻³⁰ of the largest is never drawn.
constexpr double kNegligible = 30;

class SpikeSlab final : public Chain {
 public:
  SpikeSlab(const Atoms& atoms, Support start, bool samples_noise, std::uint64_t seed)
      : atoms_(atoms),
        samples_noise_(samples_noise),
        random_(seed),
        tableau_(atoms),
        without_(tableau_),
        z_(atoms.size()),
        widest_(std::max(atoms.energy(), 1.0)),
        slab_(widest_ / double(atoms.depth() * (start.size() + 1))),
        start_size_(start.size()) {
    tableau_.support = std::move(start);
  }

  void advance(double heat) override {
    const double square = noise_square_ * heat * heat;
    tableau_.reset(Support(tableau_.support), std::max(square / slab_, kLeastLambda));
    // The number of moves must not depend on the state.
    births_.known = false;
    for (size_t k = 0; k < kLeastMoves + 2 * start_size_; ++k) move(square);
    draw_rest(square);
  }

  double cost() const override {
    const double k = double(tableau_.support.size() * atoms_.depth());
    return double(atoms_.size()) *
               (12 * double(atoms_.depth() * (kLeastMoves / 2 + start_size_)) + 0.1 * k * k) +
           5000;
  }

  Vector unknowns() override { return atoms_.unknowns(z_, noise(), &random_); }
  double noise() const override { return std::sqrt(noise_square_); }
  void count_members(Vector& counts) const override {
    for (size_t g : tableau_.support) ++counts[g];
  }

 private:
  /// What may join a support, with running sums of the weights. The first entry is for nothing.
  struct Choices {
    std::vector<size_t> groups;
    std::vector<double> sums;
    bool known = false;
  };

  /// `aside` is a member's place, if one has been set aside.
  void weigh(std::optional<size_t> aside, double square, Choices& choices) {
    without_.leave_out(aside ? std::vector<size_t>{*aside} : std::vector<size_t>{});
    const double left = double(tableau_.support.size() - aside.has_value());
    const double prior = std::pow((left + 1) / (left + 2), 2) / (double(atoms_.groups()) - left);
    choices.groups.assign(1, 0);
    exponents_.assign(1, 0);
    choices.sums.assign(1, 1);
    double top = 0;
    const auto offer = [&](size_t g, Gain gain, double pull) {
      const double exponent = gain.fall / (2 * square);
      // The root of the growth is at most e^13 for each column.
      if (exponent < top - kNegligible - 13 * double(atoms_.depth())) return;
      double factor = prior / std::sqrt(gain.growth);
      // A bound leaves half the slab, and the part of the coefficient's posterior on its side.
      if (const double sign = atoms_.sign(g)) {
        factor *= std::erfc(-std::copysign(std::sqrt(exponent), sign * pull));
        if (factor == 0) return;
      }
      top = std::max(top, exponent);
      choices.groups.push_back(g);
      exponents_.push_back(exponent);
      choices.sums.push_back(factor);
    };
    if (aside) {
      const Gain own{without_.misfit - tableau_.misfit,
                     std::exp(tableau_.volume - without_.volume)};
      const size_t g = tableau_.support[*aside];
      offer(g, own, tableau_.pull[g * atoms_.depth()]);
    }
    without_.for_additions(offer);

    double total = 0;
    for (size_t k = 0; k < exponents_.size(); ++k) {
      choices.sums[k] = total += choices.sums[k] * std::exp(exponents_[k] - top);
    }
    choices.known = true;
  }

  void move(double square) {
    const size_t members = tableau_.support.size();
    std::optional<size_t> aside;
    if (random_.sign() > 0) {
      if (members == 0) return;
      aside = size_t(random_.bits() % members);
    }
    Choices& choices = aside ? others_ : births_;
    if (aside || !choices.known) weigh(aside, square, choices);
    const double drawn = random_.uniform() * choices.sums.back();
    const auto k = size_t(std::lower_bound(choices.sums.begin(), choices.sums.end() - 1, drawn) -
                          choices.sums.begin());
    if (aside ? k > 0 && choices.groups[k] == tableau_.support[*aside] : k == 0) return;
    if (aside) tableau_.drop(*aside);
    if (k > 0) tableau_.add(choices.groups[k]);
    births_.known = false;
  }

  /// The coefficients, and then the two variances.
  void draw_rest(double square) {
    const Ridge fit(atoms_, tableau_.support, tableau_.lambda);
    const size_t k = fit.columns.size();
    Vector values = fit.mean;
    double misfit = fit.misfit;
    for (size_t i = 0; i < k; ++i) {
      const double white = std::sqrt(square) * random_.normal();
      vector_kernels().combine(i + 1, 1, values.data(), white, &fit.root[i * k], values.data());
      misfit += white * white;
    }
    std::fill(z_.begin(), z_.end(), 0.0);
    for (size_t i = 0; i < k; ++i) z_[fit.columns[i]] = values[i];
    const double size = vector_kernels().dot(k, values.data(), values.data());

    // The half-Cauchy law is an inverse gamma one whose scale has another.
    const double mixing = random_.gamma(1) / (1 / slab_ + 1 / widest_);
    slab_ = (size / 2 + mixing) / random_.gamma(double(k + 1) / 2);
    if (!samples_noise_) return;
    const double residual = std::max(misfit - tableau_.lambda * size, kMisfitRounding * widest_);
    noise_square_ = residual / (2 * random_.gamma(std::max(atoms_.data(), 1.0) / 2));
  }

  const Atoms& atoms_;
  bool samples_noise_;
  Random random_;
  Tableau tableau_;
  Without without_;
  Vector z_;
  std::vector<double> exponents_;
  /// With no member aside, they hold until the support changes.
  Choices births_, others_;
  double widest_, slab_, noise_square_ = 1;
  size_t start_size_;
};

}  // namespace

std::unique_ptr<Chain> spike_slab_chain(const Atoms& atoms, Support start, bool samples_noise,
                                        std::uint64_t seed) {
  return std::make_unique<SpikeSlab>(atoms, std::move(start), samples_noise, seed);
}

}  // namespace pyias::detail
