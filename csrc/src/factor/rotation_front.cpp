#include <algorithm>
#include <cfloat>
#include <cmath>

#include "factor/fronts.hpp"

namespace pyias::detail {
namespace {

/// An upper triangle R, packed by rows, that takes in further rows by rotations.
class Triangle {
 public:
  Triangle(double* values, std::size_t size) : values_(values), size_(size) {}

  /// Indexed by column, from the diagonal on.
  double* row(std::size_t i) const { return values_ + i * size_ - i * (i + 1) / 2; }

  /// RᵀR += extra extraᵀ, for a row that is zero before `first`. Leaves it all zero.
  void absorb(double* extra, std::size_t first) const {
    for (std::size_t i = first; i < size_; ++i) {
      if (extra[i] == 0) continue;
      double* own = row(i);
      const double largest = std::max(std::abs(own[i]), std::abs(extra[i]));
      const double length = largest > 1e-140 && largest < 1e140
                                ? std::sqrt(own[i] * own[i] + extra[i] * extra[i])
                                : std::hypot(own[i], extra[i]);
      frontal_kernels().rotate(size_ - i - 1, own[i] / length, extra[i] / length, own + i + 1,
                               extra + i + 1);
      own[i] = length;
      extra[i] = 0;
    }
  }

 private:
  double* values_;
  std::size_t size_;
};

double row_scale(const FrontContext& context, std::size_t element) {
  const Symbolic& symbolic = context.symbolic;
  if (context.weights) return std::sqrt(context.weights[symbolic.element_rows[element]]);
  double largest = DBL_MIN;
  for (auto k = symbolic.entry_starts[element]; k < symbolic.entry_starts[element + 1]; ++k) {
    largest = std::max(largest, std::abs(symbolic.entry_values[k]));
  }
  return 1 / largest;
}

/// Writes the first rows of R as the columns of the panel.
void write_panel(const Triangle& r, const Front& front) {
  for (std::size_t j = 0; j < 4 * front.pivot_tiles; ++j) {
    const auto entry = [&](std::size_t i) -> double& {
      return front.panel[panel_offset(i / 4, front.pivot_tiles) + 4 * j + i % 4];
    };
    const std::size_t tile = j / 4 * 4;
    for (std::size_t i = tile; i < tile + 4; ++i) {
      double rest = i == j;
      for (std::size_t k = j; k < i; ++k) rest -= r.row(k)[i] * entry(k);
      entry(i) = i >= j && r.row(i)[i] > 0 ? rest / r.row(i)[i] : 0;
    }
    for (std::size_t i = tile + 4; i < 4 * front.tiles; ++i) entry(i) = r.row(j)[i];
  }
}

}  // namespace

void factor_by_rotations(const FrontContext& context, Index s) {
  // A column within this angle of the span is in it. Rounding leaves 1e-16 times the condition
  // number of the columns kept, which no pivoting holds down.
  const double tolerance = context.weights ? 0 : 1e-9;
  const Symbolic& symbolic = context.symbolic;
  const Front front = context.front(s);
  const std::size_t size = 4 * front.tiles, pivots = 4 * front.pivot_tiles;
  std::fill_n(context.scratch, front_scratch_size(front.tiles), 0.0);
  double* extra = front.matrix;
  const Triangle r(extra + size, size);
  const auto absorb = [&](std::size_t first) {
    if (size < 128 || context.proceed()) r.absorb(extra, first);
  };

  for (Index c = symbolic.assembly[s].first_child; c != kNone;
       c = symbolic.assembly[c].next_sibling) {
    const std::size_t count = 4 * std::size_t{symbolic.nodes[c].row_tiles};
    const std::uint16_t* places = symbolic.places.data() + symbolic.nodes[c].rows;
    const Triangle child(context.update(c), count);
    for (std::size_t i = 0; i < count; ++i) {
      front.margin[places[i]] += context.update(c)[triangle_offset(count / 4) + i];
      for (std::size_t j = i; j < count; ++j) extra[places[j]] += child.row(i)[j];
      absorb(places[i]);
    }
  }
  for (std::size_t e = symbolic.element_starts[s]; e < symbolic.element_starts[s + 1]; ++e) {
    const double root = row_scale(context, e);
    for (auto k = symbolic.entry_starts[e]; k < symbolic.entry_starts[e + 1]; ++k) {
      const std::size_t i = symbolic.entry_places[k];
      extra[i] = context.held(s, i) ? 0 : root * symbolic.entry_values[k];
      front.margin[i] += extra[i] * extra[i];
    }
    absorb(0);
  }
  for (std::size_t i = 0; i < symbolic.assembly[s].pivots; ++i) {
    if (context.shift && !context.held(s, i)) {
      extra[i] = std::sqrt(context.shift[symbolic.nodes[s].first + i]);
      absorb(i);
    }
    if (r.row(i)[i] > tolerance * std::sqrt(front.margin[i])) continue;
    std::swap_ranges(r.row(i) + i + 1, r.row(i) + size, extra + i + 1);
    r.row(i)[i] = 0;
    absorb(i);
  }

  write_panel(r, front);
  if (size == pivots) return;
  std::copy(r.row(pivots) + pivots, r.row(size - 1) + size, front.update);
  std::copy(front.margin + pivots, front.margin + size,
            front.update + triangle_offset(front.tiles - front.pivot_tiles));
}

}  // namespace pyias::detail
