// Total-variation denoising of a series, exactly and in linear time, by the dynamic programme of
// Johnson (2013). Bounds that are the same everywhere only clip its answer.
#include <algorithm>
#include <cmath>

#include "convex/direct_routes.hpp"
#include "kernels/vector.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

class TotalVariation final : public Route {
 public:
  TotalVariation(Problem& problem, Series series, const Law& law)
      : problem_(problem), setup_(problem.setup), series_(std::move(series)), x_(setup_.n) {
    double weight = 0;
    for (size_t j = 0; j < setup_.n; ++j) {
      weight += series_.weights[j];
      centre_ += series_.weights[j] * series_.values[j];
    }
    centre_ = series_.units.front() == 0 && series_.units.back() == 0 ? centre_ / weight : 0;
    double largest = 0;
    for (size_t j = 0; j < setup_.n; ++j) {
      series_.values[j] -= centre_;
      if (series_.weights[j] > 0) largest = std::max(largest, std::abs(series_.values[j]));
    }
    unbreakable_ = 4 * weight * largest;
    retarget(law, {});
  }

  bool retarget(const Law& law, const Goal&) override {
    if (law.r != 1 || law.eta.max() > 0) return false;
    const Field slopes = law.slope();
    const double variance = 1 / problem_.gain();
    strengths_.resize(setup_.n + 1);
    for (size_t link = 0; link <= setup_.n; ++link) {
      const double unit = std::abs(series_.units[link]);
      strengths_[link] = unit > 0 ? variance * unit * slopes[series_.coefficient(link)] : 0;
    }
    return true;
  }

  Report advance(Point& candidate) override {
    minimise();
    const double violation = measure();
    for (size_t j = 0; j < setup_.n; ++j) candidate.x[j] = x_[j] + centre_;
    setup_.box.clip(candidate.x);
    bridge_gaps(candidate.x);
    setup_.box.clip(candidate.x);
    problem_.refresh(candidate);
    return {1, violation, true, std::min(violation, 1.0)};
  }

  /// Each run of equal values follows the mean of its data, unless a bound or an end holds it.
  bool respond(const Vector& probe, Vector& out) override {
    const size_t n = setup_.n;
    Vector change(n);
    multiply(setup_.m, problem_.weights().data(), probe.data(), out.data());
    problem_.adjoint(out, change);
    for (size_t begin = 0, end = 0; begin < n; begin = end) {
      double pull = 0, weight = 0;
      for (; end < n && x_[end] == x_[begin]; ++end) {
        pull += change[end], weight += series_.weights[end];
      }
      const double value = x_[begin] + centre_;
      const bool tied = (begin == 0 && strengths_[0] > 0) || (end == n && strengths_[n] > 0);
      const bool free = weight > 0 && value > setup_.box.low[0] && value < setup_.box.high[0] &&
                        !(tied && value == 0);
      std::fill_n(&change[begin], end - begin, free ? pull / weight / problem_.gain() : 0);
    }
    problem_.forward(change, out);
    return true;
  }

 private:
  /// The derivative of the least cost so far, as a function of the present unknown, is piecewise
  /// linear and rises. At `place`, slope · x + offset is added to it.
  struct Knot {
    double place, slope, offset;
  };
  struct Range {
    double low, high;
  };

  /// The weakest link from `link` to the next unknown with a weight, which is left in `link`. A
  /// jump across a gap in the data goes there.
  size_t cross_gap(size_t& link) const {
    size_t weakest = link;
    while (link < setup_.n && series_.weights[link] == 0) {
      if (strengths_[++link] < strengths_[weakest]) weakest = link;
    }
    return weakest;
  }

  /// Links that are equally weak share that jump evenly, as they do for any η > 0.
  void bridge_gaps(Vector& x) const {
    for (size_t link = 0; link <= setup_.n; ++link) {
      const size_t first = link;
      const double least = strengths_[cross_gap(link)];
      if (link == first || least == 0) continue;
      const double from = first > 0 ? x[first - 1] : 0, to = link < setup_.n ? x[link] : 0;
      const auto all = std::count(&strengths_[first], &strengths_[link] + 1, least);
      for (size_t j = first, passed = 0; j < link; ++j) {
        passed += strengths_[j] == least;
        x[j] = passed == size_t(all) ? to : from + (to - from) * double(passed) / double(all);
      }
    }
  }

  void minimise() {
    const size_t n = setup_.n;
    // The knots in use are [left, right). Each unknown adds at most one at either side.
    knots_.resize(2 * n + 2);
    // Given the unknown after a link, the best one before it is the nearest within that range.
    ranges_.assign(n + 1, {-kInfinity, kInfinity});
    Knot *left = &knots_[n], *right = left;
    size_t link = 0, weakest = cross_gap(link);
    double before = std::min(strengths_[weakest], unbreakable_);
    ranges_[weakest] = {0, 0};
    if (before > 0) *right++ = {0, 0, 2 * before};
    while (link < n) {
      const double weight = series_.weights[link], pull = weight * series_.values[link];
      weakest = cross_gap(++link);
      const double after = std::min(strengths_[weakest], unbreakable_);
      // From either side, to where the derivative is as steep as the link is strong.
      Knot low{-kInfinity, weight, after - pull - before},
          high{kInfinity, weight, before - pull - after};
      Knot *first = left, *last = right;
      for (; first < right && low.slope * first->place + low.offset < 0; ++first) {
        low = {first->place, low.slope + first->slope, low.offset + first->offset};
      }
      for (; last > left && high.slope * last[-1].place + high.offset > 0; --last) {
        high = {last[-1].place, high.slope - last[-1].slope, high.offset - last[-1].offset};
      }
      const double from = std::max(low.place, -low.offset / low.slope);
      const double to = std::max(from, std::min(high.place, -high.offset / high.slope));
      ranges_[weakest] = {from, to};
      if (first <= last) {
        *(left = first - 1) = {from, low.slope, low.offset};
        *last = {to, -high.slope, -high.offset};
        right = last + 1;
      } else {
        // Both are within the leap of one knot, which a tied end has left.
        *(left = last) = {from, 0, 2 * after};
        right = left + 1;
      }
      before = after;
    }
    double value = 0;
    for (size_t j = n; j-- > 0;) {
      x_[j] = value = std::min(std::max(value, ranges_[j + 1].low), ranges_[j + 1].high);
    }
  }

  /// The worst violation of optimality, relative to its link's strength. The force on a link is the
  /// sum of the gradient before it; it is at most the strength, and just that at a jump.
  double measure() {
    const size_t n = setup_.n;
    Range force{-kInfinity, kInfinity};
    double worst = 0, size = 0;
    for (size_t link = 0; link <= n; ++link) {
      const double strength = strengths_[link], value = link < n ? x_[link] : 0;
      const double rise = value - (link > 0 ? x_[link - 1] : 0);
      const Range allowed{rise > 0 ? strength : -strength, rise < 0 ? -strength : strength};
      const double excess = std::max(force.low - allowed.high, allowed.low - force.high) -
                            kGradientRounding * (size + strength);
      if (!(excess <= 0)) {
        const double unit = strength > 0 ? strength : strengths_[link - (link > 0)];
        worst = excess < kInfinity ? std::max(worst, excess / unit) : kInfinity;
      }
      if (rise != 0 || link == 0) force = allowed, size = strength;
      if (force.low < force.high) {
        force = {std::clamp(force.low, allowed.low, allowed.high),
                 std::clamp(force.high, allowed.low, allowed.high)};
      }
      if (link == n) break;
      const double weight = series_.weights[link], datum = series_.values[link];
      force = {force.low + weight * (value - datum), force.high + weight * (value - datum)};
      size += weight * (std::abs(value) + std::abs(datum));
    }
    return worst;
  }

  Problem& problem_;
  const Setup& setup_;
  /// Its values, and `x_`, are less `centre_`, so that an offset costs no digits.
  Series series_;
  double centre_ = 0;
  /// Twice what all the data can pull. A stronger link acts the same, and would cost digits.
  double unbreakable_ = 0;
  /// A link's strength is the slope of its penalty, at unit noise level.
  Vector x_, strengths_;
  Buffer<Knot> knots_;
  Buffer<Range> ranges_;
};

}  // namespace

std::unique_ptr<Route> series_route(Problem& problem, Series series, const Law& law) {
  return std::make_unique<TotalVariation>(problem, std::move(series), law);
}

}  // namespace pyias::detail
