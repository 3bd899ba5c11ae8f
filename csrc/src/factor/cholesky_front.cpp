#include <algorithm>
#include <cmath>

#include "factor/fronts.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {

Front FrontContext::front(Index s) const {
  const Supernode& node = symbolic.nodes[s];
  const std::size_t tiles = node.pivot_tiles + node.row_tiles;
  return {node.pivot_tiles, tiles,   scratch + 4 * tiles, factor + node.panel,
          update(s),        scratch, symbolic.laplacian};
}

bool FrontContext::held(Index s, std::size_t place) const {
  if (!shift) return false;
  const Supernode& node = symbolic.nodes[s];
  const std::size_t pivots = 4 * std::size_t{node.pivot_tiles};
  return std::isinf(
      shift[place < pivots ? node.first + place : symbolic.rows[node.rows + place - pivots]]);
}

bool FrontContext::proceed() const {
  poll_interrupt();
  return !abandoned;
}

namespace {

void add_edges(const FrontContext& context, Index s, const Front& front) {
  const Symbolic& symbolic = context.symbolic;
  for (std::size_t e = symbolic.element_starts[s]; e < symbolic.element_starts[s + 1]; ++e) {
    double weight = context.weights[symbolic.element_rows[e]];
    if (!symbolic.entry_values.empty()) weight *= symbolic.entry_values[e];
    const std::size_t low = symbolic.entry_places[2 * e], high = symbolic.entry_places[2 * e + 1];
    // A held end is the ground.
    const bool low_held = context.held(s, low), high_held = context.held(s, high);
    if (low != high && !low_held && !high_held) {
      front.matrix[triangle_entry(high, low)] -= weight;
    } else if (!low_held || !high_held) {
      front.margin[low_held ? high : low] += weight;
    }
  }
}

/// The outer product of an element that fills much of its front, taken tile by tile.
void add_dense_product(const FrontContext& context, Index s, const Front& front, std::size_t e) {
  const Symbolic& symbolic = context.symbolic;
  const double root = std::sqrt(context.weights[symbolic.element_rows[e]]);
  double* row = front.matrix + triangle_offset(front.tiles);
  std::fill_n(row, 4 * front.tiles, 0.0);
  for (auto k = symbolic.entry_starts[e]; k < symbolic.entry_starts[e + 1]; ++k) {
    const std::size_t i = symbolic.entry_places[k];
    if (!context.held(s, i)) row[i] = root * symbolic.entry_values[k];
    front.margin[i] += row[i] * row[i];
  }
  frontal_kernels().add_square(front, row);
}

void add_outer_products(const FrontContext& context, Index s, const Front& front) {
  const Symbolic& symbolic = context.symbolic;
  for (std::size_t e = symbolic.element_starts[s]; e < symbolic.element_starts[s + 1]; ++e) {
    const std::size_t size = symbolic.entry_starts[e + 1] - symbolic.entry_starts[e];
    if (size > 16 && !context.proceed()) return;
    if (size > 2 * front.tiles) {
      add_dense_product(context, s, front, e);
      continue;
    }
    const double weight = context.weights[symbolic.element_rows[e]];
    for (auto a = symbolic.entry_starts[e]; a < symbolic.entry_starts[e + 1]; ++a) {
      const std::size_t i = symbolic.entry_places[a];
      if (context.held(s, i)) continue;
      const double scaled = weight * symbolic.entry_values[a];
      front.margin[i] += scaled * symbolic.entry_values[a];
      for (auto b = symbolic.entry_starts[e]; b <= a; ++b) {
        const std::size_t j = symbolic.entry_places[b];
        if (context.held(s, j)) continue;
        front.matrix[triangle_entry(std::max(i, j), std::min(i, j))] +=
            scaled * symbolic.entry_values[b];
      }
    }
  }
}

void assemble(const FrontContext& context, Index s, const Front& front) {
  const Symbolic& symbolic = context.symbolic;
  std::fill(front.margin, front.matrix + triangle_offset(front.tiles), 0.0);
  front.laplacian ? add_edges(context, s, front) : add_outer_products(context, s, front);
  for (std::size_t k = 0; context.shift && k < symbolic.assembly[s].pivots; ++k) {
    const double shift = context.shift[symbolic.nodes[s].first + k];
    if (std::isinf(shift)) continue;
    front.margin[k] += shift;
    front.matrix[triangle_entry(k, k)] += shift;
  }
  for (Index c = symbolic.assembly[s].first_child; c != kNone;
       c = symbolic.assembly[c].next_sibling) {
    frontal_kernels().extend_add(front, context.update(c), symbolic.nodes[c].row_tiles,
                                 symbolic.places.data() + symbolic.nodes[c].rows);
  }
}

/// Subtracts from some columns, in bands of rows that threads share.
void subtract_in_bands(const FrontContext& context, const Front& front, TileRange columns,
                       std::size_t depth) {
  constexpr std::size_t kBand = 24;
  parallel_for((front.tiles - columns.begin + kBand - 1) / kBand, [&](std::size_t band, int) {
    if (!context.proceed()) return;
    [[maybe_unused]] const FlushSubnormals flush;
    const std::size_t end = front.tiles - band * kBand;
    const std::size_t begin = std::max(end, columns.begin + kBand) - kBand;
    frontal_kernels().subtract(front, {begin, end}, columns, depth);
  });
}

}  // namespace

void factor_by_cholesky(const FrontContext& context, Index s) {
  constexpr std::size_t kSmallFront = 32, kBlock = 8;
  const FrontalKernels& kernels = frontal_kernels();
  const Front front = context.front(s);
  const TileRange rest{front.pivot_tiles, front.tiles};
  assemble(context, s, front);
  if (front.tiles <= kSmallFront) {
    kernels.eliminate(front, {0, front.pivot_tiles});
    kernels.subtract(front, rest, rest, front.pivot_tiles);
  } else {
    for (std::size_t column = 0; column < front.pivot_tiles; column += kBlock) {
      const TileRange block{column, std::min(column + kBlock, front.pivot_tiles)};
      if (column > 0) subtract_in_bands(context, front, block, column);
      kernels.eliminate(front, block);
    }
    subtract_in_bands(context, front, rest, front.pivot_tiles);
  }
  std::copy(front.margin + 4 * rest.begin, front.margin + 4 * rest.end,
            front.update + triangle_offset(rest.end - rest.begin));
}

}  // namespace pyias::detail
