// Points are eliminated from the last to the first. A pivot is the sum of the weights that join
// its point to the one before, to the ground and, on a ring, to the first point.
#include <cfloat>
#include <cmath>

#include "factor/factors.hpp"
#include "runtime/buffer.hpp"

namespace pyias::detail {
namespace {

double reciprocal(double pivot) { return pivot > DBL_MIN ? 1 / pivot : 0; }

class PathFactor final : public PriorFactor {
 public:
  PathFactor(std::size_t n, GridBoundary boundary)
      : n_(n),
        grounded_start_(boundary == GridBoundary::zero || boundary == GridBoundary::start),
        grounded_end_(boundary == GridBoundary::zero),
        ring_(boundary == GridBoundary::periodic && n > 1),
        inverse_(n),
        to_previous_(n),
        to_first_(ring_ ? n : 0) {}

  void factorize(const double* weights, const double* shift) override {
    // links[i] joins points i and i + 1.
    const double* links = weights + grounded_start_;
    double first_ground = grounded_start_ ? weights[0] : 0;
    running_sums_ = !shift && !grounded_end_ && !ring_;
    if (running_sums_) {
      for (std::size_t i = 1; i < n_; ++i) inverse_[i] = 1 / links[i - 1];
      inverse_[0] = reciprocal(first_ground);
      return;
    }
    double ground = grounded_end_ ? links[n_ - 1] : 0, chord = ring_ ? links[n_ - 1] : 0;
    for (std::size_t i = n_ - 1; i > 0; --i) {
      if (shift) ground += shift[i];
      const double inverse = inverse_[i] = reciprocal(ground + (links[i - 1] + chord));
      const double grounded = std::isinf(ground) ? 1 : ground * inverse;
      to_previous_[i] = links[i - 1] * inverse;
      ground = links[i - 1] * grounded;
      if (!ring_) continue;
      to_first_[i] = chord * inverse;
      first_ground += chord * grounded;
      chord *= to_previous_[i];
    }
    inverse_[0] = reciprocal(first_ground + ground + (shift ? shift[0] : 0));
  }

  void solve(const double* v, double* out) override {
    if (running_sums_) return substitute<false>(v, out, [](std::size_t) { return 1.0; });
    const auto share = [shares = to_previous_.data()](std::size_t i) { return shares[i]; };
    ring_ ? substitute<true>(v, out, share) : substitute<false>(v, out, share);
  }

 private:
  template <bool kRing, class Share>
  void substitute(const double* v, double* out, Share to_previous) const {
    double carried = v[n_ - 1], at_first = 0;
    for (std::size_t i = n_ - 1; i > 0; --i) {
      out[i] = carried * inverse_[i];
      if (kRing) at_first += to_first_[i] * carried;
      carried = v[i - 1] + to_previous(i) * carried;
    }
    const double first = carried = out[0] = (carried + at_first) * inverse_[0];
    for (std::size_t i = 1; i < n_; ++i) {
      carried = out[i] =
          (kRing ? out[i] + to_first_[i] * first : out[i]) + to_previous(i) * carried;
    }
  }

  std::size_t n_;
  bool grounded_start_, grounded_end_, ring_, running_sums_ = false;
  Vector inverse_, to_previous_, to_first_;
};

}  // namespace

std::unique_ptr<PriorFactor> path_factor(std::size_t n, GridBoundary boundary) {
  return std::make_unique<PathFactor>(n, boundary);
}

}  // namespace pyias::detail
