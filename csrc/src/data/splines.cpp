#include <algorithm>
#include <cmath>

#include "data/background.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// An axis too short for a cubic has a constant.
size_t count_on(size_t size, double length) {
  constexpr size_t kShortest = 8;
  if (size < kShortest) return 1;
  return std::min(size, size_t(std::ceil(double(size - 1) / length)) + 3);
}

}  // namespace

double Splines::count(const DataGrid& grid, double length) {
  double total = double(grid.size);
  for (size_t size : grid.shape) total = total / double(size) * double(count_on(size, length));
  return std::round(total);
}

Splines::Splines(const DataGrid& grid, double length)
    : rows_(grid.size), cols_(size_t(count(grid, length))), axes_(grid.shape.size()) {
  size_t data_step = grid.channels, spline_step = grid.channels;
  for (size_t k = axes_.size(); k-- > 0;) {
    const size_t size = grid.shape[k], count = count_on(size, length);
    Axis& axis =
        axes_[k] = {size, count, std::min<size_t>(count, 4), data_step, spline_step, {}, {}};
    data_step *= size;
    spline_step *= count;
    axis.first.resize(size);
    if (count == 1) axis.values.assign(size, 1);
    for (size_t i = 0; i < size && count > 1; ++i) {
      const double place = double(i) / double(size - 1) * double(count - 3);
      axis.first[i] = std::min(size_t(place), count - 4);
      const double t = place - double(axis.first[i]), s = 1 - t;
      axis.values.insert(axis.values.end(), {s * s * s / 6, (4 - 3 * t * t * (2 - t)) / 6,
                                             (4 - 3 * s * s * (2 - s)) / 6, t * t * t / 6});
    }
  }
}

/// The axes before this one are at the size of the data, and those after it at that of the splines.
void Splines::pass(size_t index, bool transposed, const double* in, double* out) const {
  const Axis& axis = axes_[index];
  const size_t inner = axis.spline_step, outer = rows_ / (axis.size * axis.data_step);
  std::fill_n(out, outer * inner * (transposed ? axis.count : axis.size), 0.0);
  for (size_t o = 0; o < outer; ++o) {
    for (size_t i = 0; i < axis.size; ++i) {
      const size_t datum = (o * axis.size + i) * inner;
      if (inner == 1 && axis.taps == 4) {
        const double* v = &axis.values[4 * i];
        const size_t j = o * axis.count + axis.first[i];
        if (!transposed)
          out[datum] = v[0] * in[j] + v[1] * in[j + 1] + v[2] * in[j + 2] + v[3] * in[j + 3];
        for (size_t tap = 0; tap < 4 && transposed; ++tap) out[j + tap] += v[tap] * in[datum];
        continue;
      }
      for (size_t tap = 0; tap < axis.taps; ++tap) {
        const size_t spline = (o * axis.count + axis.first[i] + tap) * inner;
        const double value = axis.values[i * axis.taps + tap],
                     *from = in + (transposed ? datum : spline);
        double* to = out + (transposed ? spline : datum);
        for (size_t k = 0; k < inner; ++k) to[k] += value * from[k];
      }
    }
  }
}

void Splines::forward(const double* x, double* y, double* scratch) const {
  for (size_t k = 0; k < axes_.size(); ++k) {
    double* out = k + 1 == axes_.size() ? y : scratch + k % 2 * rows_;
    pass(k, false, x, out);
    x = out;
  }
}

void Splines::adjoint(const double* y, double* x, double* scratch) const {
  for (size_t k = axes_.size(); k-- > 0;) {
    double* out = k == 0 ? x : scratch + k % 2 * rows_;
    pass(k, true, y, out);
    y = out;
  }
}

Vector Splines::normal_matrix(const LinearMap& seen, const double* weights) const {
  // A spline meets three others each way, or four behind a filter. So all that agree modulo nine on
  // every axis can share one product.
  constexpr size_t kReach = 4, kPeriod = 2 * kReach + 1;
  const size_t p = cols_;
  const auto place = [](size_t j, const Axis& axis) { return j / axis.spline_step % axis.count; };
  std::vector<size_t> colour(p);
  size_t colours = 1;
  for (const Axis& axis : axes_) {
    for (size_t j = 0; j < p; ++j) colour[j] += colours * (place(j, axis) % kPeriod);
    colours *= std::min(kPeriod, axis.count);
  }
  Vector matrix(p * p), x(p), image(rows_), product(p), scratch(seen.scratch_size());
  const size_t frame = axes_[0].count * axes_[0].spline_step, channels = axes_.back().spline_step;
  for (size_t c = 0; c < colours; ++c) {
    poll_interrupt();
    for (size_t j = 0; j < p; ++j) x[j] = colour[j] == c;
    seen.normal(x.data(), weights, image.data(), product.data(), scratch.data());
    for (size_t j = 0; j < p; ++j) {
      for (size_t i = j; colour[j] == c && i < (j / frame + 1) * frame; i += channels) {
        const auto near = [&](const Axis& axis) {
          return place(i, axis) + kReach >= place(j, axis) &&
                 place(i, axis) <= place(j, axis) + kReach;
        };
        if (std::all_of(axes_.begin(), axes_.end(), near)) matrix[i * p + j] = product[i];
      }
    }
  }

  // A faint tie between neighbours carries the background across masked stretches.
  constexpr double kTie = 1e-12;
  double tie = 0;
  for (size_t j = 0; j < p; ++j) tie += kTie * matrix[j * p + j] / double(p);
  for (size_t j = 0; j < p; ++j) {
    for (const Axis& axis : axes_) {
      if (place(j, axis) + 1 == axis.count) continue;
      const size_t i = j + axis.spline_step;
      matrix[j * p + j] += tie, matrix[i * p + i] += tie, matrix[i * p + j] -= tie;
    }
  }
  return matrix;
}

}  // namespace pyias::detail
