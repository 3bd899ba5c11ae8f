#include "operators/correlation.hpp"

#include <algorithm>

#include "runtime/threads.hpp"

namespace pyias::detail {

using std::ptrdiff_t;
using std::size_t;

ptrdiff_t Window::wrap(ptrdiff_t position) const {
  if (position >= 0 && position < inputs) return position;
  if (boundary == Boundary::zero) return kOutside;
  const ptrdiff_t period = boundary == Boundary::reflect ? 2 * inputs : inputs;
  const ptrdiff_t phase = (position % period + period) % period;
  return phase < inputs ? phase : period - 1 - phase;
}

std::array<ptrdiff_t, 2> Window::inside() const {
  const auto first_at = [&](ptrdiff_t position) {
    return std::clamp<ptrdiff_t>((position - origin + step - 1) / step, 0, extent());
  };
  return {first_at(0), first_at(inputs)};
}

Correlation::Correlation(const Windows& windows, const std::vector<double>& filter)
    : windows_(windows), inside_(windows[2].inside()) {
  const size_t lanes = stencil_kernels().lanes, length = windows[2].taps, height = windows[1].taps;
  for (size_t row = 0; row < filter.size() / length; ++row) {
    const size_t start = (row / height * windows[1].extent() + row % height) * windows[2].extent();
    for (size_t lane = 0; lane < lanes; ++lane) {
      bool open = false;
      for (size_t t = lane; t < length; t += lanes) {
        const double value = filter[row * length + t];
        if (value != 0) {
          if (!open) combs_.push_back({start + t, 0, {}});
          combs_.back().values[combs_.back().taps++] = value;
          ++taps_;
        }
        open = value != 0 && combs_.back().taps < Comb::kMaxTaps;
      }
    }
  }
  std::stable_sort(combs_.begin(), combs_.end(),
                   [](const Comb& a, const Comb& b) { return a.taps > b.taps; });
}

bool Correlation::in_place() const {
  const auto single = [](const Window& w) {
    return w.extent() == 1 && w.inputs == 1 && w.origin == 0;
  };
  return single(windows_[0]) && single(windows_[1]) && windows_[2].step == 1 &&
         inside_[1] - inside_[0] >= 16 * windows_[2].taps;
}

size_t Correlation::scratch_size() const {
  const Window& last = windows_[2];
  if (in_place()) return std::max(inside_[0], last.extent() - inside_[1]) + last.taps;
  return windows_[0].extent() * windows_[1].extent() * last.extent();
}

size_t Correlation::output_size() const {
  return windows_[0].outputs * windows_[1].outputs * windows_[2].outputs;
}

double Correlation::cost() const {
  const double per_tap = windows_[2].outputs >= 32 ? 0.045 : windows_[2].outputs >= 8 ? 0.2 : 1;
  return 100 + output_size() * (0.4 + per_tap * taps_ + 0.03 * combs_.size()) +
         0.3 * scratch_size();
}

void Correlation::extend_row(const double* row, ptrdiff_t begin, ptrdiff_t end, double* to) const {
  const Window& w = windows_[2];
  const ptrdiff_t low = std::clamp(inside_[0], begin, end), high = std::clamp(inside_[1], low, end);
  const auto beyond = [&](ptrdiff_t u) {
    return w.boundary == Boundary::zero ? 0 : row[w.source(u)];
  };
  for (ptrdiff_t u = begin; u < low; ++u) to[u - begin] = beyond(u);
  for (ptrdiff_t u = low; u < high; ++u) to[u - begin] = row[w.origin + u * w.step];
  for (ptrdiff_t u = high; u < end; ++u) to[u - begin] = beyond(u);
}

void Correlation::slide(size_t rows, size_t length, const double* from, double* out,
                        bool add) const {
  const size_t height = windows_[1].outputs, grain = std::max<size_t>(256, 500000 / (taps_ + 8));
  const auto slide_row = [&](size_t row, size_t begin, size_t end) {
    const size_t start =
        (row / height * windows_[1].extent() + row % height) * windows_[2].extent();
    stencil_kernels().apply(combs_.data(), combs_.size(), end - begin, from + start + begin,
                            out + row * length + begin, add);
  };
  const Chunks down(rows, grain / (length + 1)), along(length, grain * down.count() / rows + 4096);
  parallel_for(down.count() * along.count(), [&](size_t task, int) {
    const size_t d = task / along.count(), a = task % along.count();
    for (size_t row = down.begin(d); row < down.begin(d + 1); ++row) {
      slide_row(row, along.begin(a), along.begin(a + 1));
    }
  });
}

void Correlation::apply(const double* in, double* out, bool add, double* scratch) const {
  const Window &w0 = windows_[0], &w1 = windows_[1], &w2 = windows_[2];
  if (in_place()) {
    const ptrdiff_t low = inside_[0], high = inside_[1] - w2.taps + 1;
    extend_row(in, 0, low + w2.taps - 1, scratch);
    slide(1, low, scratch, out, add);
    slide(1, high - low, in + (w2.origin + low), out + low, add);
    extend_row(in, high, w2.extent(), scratch);
    return slide(1, w2.outputs - high, scratch, out + high, add);
  }
  const auto extend_rows = [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      const ptrdiff_t i = w0.source(row / w1.extent()), j = w1.source(row % w1.extent());
      double* to = scratch + row * w2.extent();
      if (i == Window::kOutside || j == Window::kOutside) {
        std::fill_n(to, w2.extent(), 0.0);
      } else {
        extend_row(in + (i * w1.inputs + j) * w2.inputs, 0, w2.extent(), to);
      }
    }
  };
  for_ranges(w0.extent() * w1.extent(), extend_rows, Chunks::kVectorGrain / w2.extent());
  slide(w0.outputs * w1.outputs, w2.outputs, scratch, out, add);
}

void Correlation::fold(const double* extended, double* in) const {
  const auto& [w0, w1, w2] = windows_;
  for (ptrdiff_t row = 0; row < w0.extent() * w1.extent(); ++row, extended += w2.extent()) {
    const ptrdiff_t i = w0.source(row / w1.extent()), j = w1.source(row % w1.extent());
    if (i == Window::kOutside || j == Window::kOutside) continue;
    double* to = in + (i * w1.inputs + j) * w2.inputs;
    for (ptrdiff_t u = inside_[0]; u < inside_[1]; ++u) to[w2.origin + u * w2.step] += extended[u];
    if (w2.boundary == Boundary::zero) continue;
    for (ptrdiff_t u = 0; u < inside_[0]; ++u) to[w2.source(u)] += extended[u];
    for (ptrdiff_t u = inside_[1]; u < w2.extent(); ++u) to[w2.source(u)] += extended[u];
  }
}

}  // namespace pyias::detail
