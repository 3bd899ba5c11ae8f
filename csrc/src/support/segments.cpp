#include "support/segments.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

#include "runtime/interrupt.hpp"
#include "support/significance.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// Sweeps mostly settle in three. The limit keeps the work linear in the length.
constexpr int kMostSweeps = 20;
/// An end that is tied to zero is a datum that outweighs all the others by this factor.
constexpr double kTie = 1e12;

/// A run of data, and what they say of its value.
struct Segment {
  size_t begin, end;
  double weight, mean;
  /// The last sweep in which it changed.
  int changed;
};

/// By how much χ² rises if two segments share a value (Ward, 1963).
double cost_of_joining(const Segment& a, const Segment& b) {
  return a.weight / (a.weight + b.weight) * b.weight * (a.mean - b.mean) * (a.mean - b.mean);
}

Segment joined(const Segment& a, const Segment& b, int sweep) {
  const double weight = a.weight + b.weight;
  return {a.begin, b.end, weight, a.weight / weight * a.mean + b.weight / weight * b.mean, sweep};
}

class Partition {
 public:
  Partition(const Series& series, double gain, double price, const std::vector<std::uint8_t>& jumps)
      : series_(series), price_(price) {
    const size_t n = series.weights.size();
    const double tie =
        kTie * double(n) * gain * *std::max_element(series.weights.begin(), series.weights.end());
    data_.reserve(n + 2);
    std::vector<size_t> starts{0};
    bool jumped = false;
    const auto add = [&](size_t link, double weight, double value) {
      if (jumped && !data_.empty()) starts.push_back(data_.size());
      jumped = false;
      data_.push_back({link, weight, value});
    };
    if (series.units.front() != 0) add(0, tie, 0);
    for (size_t link = 0; link <= n; ++link) {
      jumped |= series.units[link] != 0 && jumps[series.coefficient(link)];
      if (link < n && series.weights[link] > 0)
        add(link + 1, gain * series.weights[link], series.values[link]);
    }
    if (series.units.back() != 0) add(n + 1, tie, 0);
    starts.push_back(data_.size());
    for (size_t k = 1; k < starts.size(); ++k)
      segments_.push_back(measure(starts[k - 1], starts[k]));
    after_.resize(data_.size());
  }

  void improve() {
    for (bool moved = true; moved && sweep_ < kMostSweeps;) {
      poll_interrupt();
      drop_jumps();
      ++sweep_;
      moved = move_jumps();
    }
    drop_jumps();
  }

  /// A jump across a gap in the data goes in the middle of it.
  void write(Vector& x) const {
    size_t begin = 0;
    for (const Segment& segment : segments_) {
      const bool last = segment.end == data_.size();
      const size_t end =
          last ? x.size() : (data_[segment.end - 1].place + data_[segment.end].place - 1) / 2;
      const bool tied =
          (segment.begin == 0 && series_.units.front() != 0) || (last && series_.units.back() != 0);
      std::fill(x.data() + begin, x.data() + end, tied ? 0 : segment.mean);
      begin = end;
    }
  }

 private:
  struct Datum {
    /// One more than its unknown.
    size_t place;
    double weight, value;
  };

  Segment measure(size_t begin, size_t end) const {
    double weight = 0, sum = 0;
    for (size_t i = begin; i < end; ++i) {
      weight += data_[i].weight, sum += data_[i].weight * data_[i].value;
    }
    return {begin, end, weight, sum / weight, sweep_};
  }

  /// Joins neighbours, the most alike first, while their jump is not worth its price.
  void drop_jumps() {
    const size_t count = segments_.size();
    std::vector<size_t> next(count), previous(count);
    using Offer = std::pair<double, size_t>;
    std::priority_queue<Offer, std::vector<Offer>, std::greater<>> offers;
    const auto cost = [&](size_t k) {
      return next[k] < count ? cost_of_joining(segments_[k], segments_[next[k]]) : kInfinity;
    };
    const auto offer = [&](size_t k) {
      if (k < count && cost(k) < price_) offers.emplace(cost(k), k);
    };
    for (size_t k = 0; k < count; ++k) next[k] = k + 1, previous[k] = k - 1, offer(k);
    while (!offers.empty()) {
      const auto [offered, k] = offers.top();
      offers.pop();
      if (offered != cost(k)) continue;
      segments_[k] = joined(segments_[k], segments_[next[k]], sweep_);
      next[k] = std::exchange(next[next[k]], count);
      if (next[k] < count) previous[next[k]] = k;
      offer(k), offer(previous[k]);
    }
    size_t kept = 0;
    for (size_t k = 0; k < count; k = next[k]) segments_[kept++] = segments_[k];
    segments_.resize(kept);
  }

  /// The best place for one jump in a segment, and the fall of χ² that it brings.
  std::pair<size_t, double> best_jump(const Segment& whole) {
    // From the far side, since a difference from the whole weight could lose a light datum.
    double weight = 0, sum = 0;
    for (size_t i = whole.end; i-- > whole.begin;) {
      weight += data_[i].weight, sum += data_[i].weight * (data_[i].value - whole.mean);
      after_[i] = {weight, sum};
    }
    std::pair<size_t, double> best{whole.begin, 0};
    weight = sum = 0;
    for (size_t i = whole.begin + 1; i < whole.end; ++i) {
      const Datum& datum = data_[i - 1];
      weight += datum.weight, sum += datum.weight * (datum.value - whole.mean);
      const auto [far_weight, far_sum] = after_[i];
      const double fall = sum / weight * sum + far_sum / far_weight * far_sum;
      if (fall > best.second) best = {i, fall};
    }
    return best;
  }

  /// Replaces the last `count` of `done` by the best two segments, if that lowers the cost.
  bool repartition(std::vector<Segment>& done, size_t count) {
    if (done.size() < count) return false;
    const auto first = done.end() - std::ptrdiff_t(count);
    const auto fresh = [&](const Segment& segment) { return segment.changed + 1 >= sweep_; };
    if (std::none_of(first, done.end(), fresh)) return false;
    Segment whole = *first;
    double present = 0;
    for (auto other = first + 1; other != done.end(); ++other) {
      present += cost_of_joining(whole, *other) - price_;
      whole = joined(whole, *other, sweep_);
    }
    const auto [place, fall] = best_jump(whole);
    const bool same = count == 2 && place == first->end;
    if (same || place == whole.begin || !(fall - price_ > present + kLeastGain)) return false;
    done.erase(first, done.end());
    done.push_back(measure(whole.begin, place));
    done.push_back(measure(place, whole.end));
    return true;
  }

  /// Shifts each jump, puts one in place of each two, and adds one to each segment, wherever that
  /// pays. False if it nowhere does.
  bool move_jumps() {
    std::vector<Segment> done;
    bool moved = false;
    for (const Segment& segment : segments_) {
      done.push_back(segment);
      moved |= repartition(done, 2);
      moved |= repartition(done, 3);
      moved |= repartition(done, 1);
    }
    segments_ = std::move(done);
    return moved;
  }

  const Series& series_;
  double price_;
  int sweep_ = 0;
  Buffer<Datum> data_;
  std::vector<Segment> segments_;
  /// The weight of the data from each on, and their weighted sum.
  Buffer<std::pair<double, double>> after_;
};

}  // namespace

void improve_segments(Problem& problem, const Series& series, double price, Point& point) {
  Partition partition(series, problem.gain(), price, significant(problem, point));
  partition.improve();
  partition.write(point.x);
  problem.setup.box.clip(point.x);
  problem.refresh(point);
}

}  // namespace pyias::detail
