#include "operators/filter.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

using std::ptrdiff_t;
using std::size_t;
/// A place in the extended array, counted from the first tap of the first output.
using Place = std::array<ptrdiff_t, 3>;

/// Calls body(p) for each place along one axis that holds input i.
template <class Body>
void for_copies(const Window& w, ptrdiff_t i, const Body& body) {
  const ptrdiff_t end = (w.outputs - 1) * w.step + w.taps, own = i - w.origin;
  if (w.boundary == Boundary::zero) return own >= 0 && own < end ? body(own) : void();
  const bool reflect = w.boundary == Boundary::reflect;
  const ptrdiff_t period = reflect ? 2 * w.inputs : w.inputs;
  const auto repeat = [&](ptrdiff_t p) {
    for (p = (p % period + period) % period; p < end; p += period) body(p);
  };
  repeat(own);
  if (reflect) repeat(-1 - i - w.origin);
}

void find_copies(const Windows& w, ptrdiff_t column, std::vector<Place>& places) {
  const ptrdiff_t row = column / w[2].inputs;
  for_copies(w[0], row / w[1].inputs, [&](ptrdiff_t p0) {
    for_copies(w[1], row % w[1].inputs, [&](ptrdiff_t p1) {
      for_copies(w[2], column % w[2].inputs, [&](ptrdiff_t p2) { places.push_back({p0, p1, p2}); });
    });
  });
}

/// Σ weight × (response to place p) × (response to place q), over the outputs that see both.
double overlap(const Filter& filter, const double* weights, const Place& p, const Place& q) {
  const Windows& w = filter.axes;
  Place low, high;
  for (size_t a = 0; a < 3; ++a) {
    low[a] = std::max<ptrdiff_t>(0, (std::max(p[a], q[a]) - w[a].taps + w[a].step) / w[a].step);
    high[a] = std::min(w[a].outputs, std::min(p[a], q[a]) / w[a].step + 1);
    if (low[a] >= high[a]) return 0;
  }
  const ptrdiff_t count = high[2] - low[2], step = w[2].step;
  double total = 0;
  for (ptrdiff_t i = low[0]; i < high[0]; ++i) {
    for (ptrdiff_t j = low[1]; j < high[1]; ++j) {
      // Taps rise as outputs fall, so both start from the last output.
      const auto taps = [&](const Place& r) {
        const ptrdiff_t row = (r[0] - i * w[0].step) * w[1].taps + r[1] - j * w[1].step;
        return &filter.values[row * w[2].taps + r[2] - (high[2] - 1) * step];
      };
      const double *a = taps(p), *b = taps(q);
      const ptrdiff_t last = (i * w[1].outputs + j) * w[2].outputs + high[2] - 1;
      if (!weights && step == 1 && count >= 16) {
        total += vector_kernels().dot(count, a, b);
        continue;
      }
      double row_total = 0;
      for (ptrdiff_t k = 0; k < count; ++k) {
        row_total += (weights ? weights[last - k] : 1) * a[k * step] * b[k * step];
      }
      total += row_total;
    }
  }
  return total;
}

bool is_shift_invariant(const Filter& filter, bool weighted) {
  return !weighted && filter.size(&Window::step) == 1;
}

class FilterGram final : public Gram {
 public:
  FilterGram(const Filter& filter, const double* weights) : filter_(filter), weights_(weights) {
    if (!is_shift_invariant(filter, weights)) return;
    size_t shifts = 1;
    for (const Window& w : filter.axes) shifts *= 2 * w.taps - 1;
    autocorrelation_.assign(shifts, NAN);
  }

  void append(Span<const size_t> columns, double* out, size_t stride) override {
    const Windows& w = filter_.axes;
    // The test that rejects most pairs runs along the axis where the filter is shortest.
    const auto reach = [&](size_t a) { return 1.0 * w[a].taps / w[a].inputs; };
    size_t axis = 2;
    for (size_t a = 0; a < 2; ++a) axis = reach(a) < reach(axis) ? a : axis;
    const ptrdiff_t taps = w[axis].taps;
    for (size_t column : columns) {
      poll_interrupt();
      const size_t first = places_.size();
      find_copies(w, column, places_);
      members_.resize(places_.size(), size_);
      double* row = out + size_ * stride;
      std::fill_n(row, ++size_, 0.0);
      for (size_t k = first, end = places_.size(); k < end; ++k) {
        const Place p = places_[k];
        const bool tabulated = !autocorrelation_.empty() && is_interior(p);
        for (size_t l = 0; l < end; ++l) {
          const Place& q = places_[l];
          if (std::abs(p[axis] - q[axis]) >= taps) continue;
          row[members_[l]] += tabulated ? look_up(p, q) : overlap(filter_, weights_, p, q);
        }
      }
    }
  }

 private:
  /// Whether every tap at p reaches an output. Overlaps with p then depend on the shift alone.
  bool is_interior(const Place& p) const {
    for (size_t a = 0; a < 3; ++a) {
      if (p[a] < filter_.axes[a].taps - 1 || p[a] >= filter_.axes[a].outputs) return false;
    }
    return true;
  }

  double look_up(const Place& p, const Place& q) {
    size_t shift = 0;
    for (size_t a = 0; a < 3; ++a) {
      const ptrdiff_t taps = filter_.axes[a].taps;
      if (std::abs(p[a] - q[a]) >= taps) return 0;
      shift = shift * (2 * taps - 1) + p[a] - q[a] + taps - 1;
    }
    double& value = autocorrelation_[shift];
    if (std::isnan(value)) value = overlap(filter_, nullptr, p, q);
    return value;
  }

  const Filter& filter_;
  const double* weights_;
  size_t size_ = 0;
  std::vector<Place> places_;
  std::vector<size_t> members_;          // whose copy each place is
  std::vector<double> autocorrelation_;  // NaN until needed
};

}  // namespace

void add_boundary_terms(const Filter& filter, const double* weights, double* squared) {
  const Windows& w = filter.axes;
  if (w[2].boundary == Boundary::zero) return;
  std::vector<Place> places;
  const auto is_far = [&](size_t a, ptrdiff_t i) {
    return w[a].taps == 1 || (i >= w[a].taps && i < w[a].inputs - w[a].taps);
  };
  for (ptrdiff_t row = 0; row < w[0].inputs * w[1].inputs; ++row) {
    const bool far_row = is_far(0, row / w[1].inputs) && is_far(1, row % w[1].inputs);
    for (ptrdiff_t i = 0; i < w[2].inputs; ++i) {
      if (far_row && is_far(2, i)) continue;
      if (i % 16 == 0) poll_interrupt();
      const ptrdiff_t column = row * w[2].inputs + i;
      places.clear();
      find_copies(w, column, places);
      for (size_t k = 0; k < places.size(); ++k) {
        for (size_t l = 0; l < k; ++l) {
          squared[column] += 2 * overlap(filter, weights, places[k], places[l]);
        }
      }
      squared[column] = std::max(squared[column], 0.0);
    }
  }
}

std::unique_ptr<Gram> filter_gram(const Filter& filter, const double* weights) {
  return std::make_unique<FilterGram>(filter, weights);
}

double filter_gram_cost(const Filter& filter, size_t k, bool weighted) {
  double near = 1, shared = 1;  // the share of pairs that overlap, and the outputs they share
  for (const Window& w : filter.axes) {
    near *= std::min(1.0, (2.0 * w.taps - 1) / w.inputs);
    shared *= (w.taps + 1.0) / (2 * w.step);
  }
  const double pair = is_shift_invariant(filter, weighted) ? 5 : 30 + shared;
  return k * (100 + 0.5 * k * (2 + near * pair));
}

}  // namespace pyias::detail
