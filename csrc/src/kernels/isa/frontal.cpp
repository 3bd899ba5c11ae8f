#include "kernels/frontal.hpp"

#include <cfloat>

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

using std::uint16_t;
using std::uint32_t;

/// One column of a tile.
/// Clang drops a lowered alignment that is written on the right of `using`.
typedef double Quad __attribute__((vector_size(32), aligned(8)));

/// Tile rows whose sums fit in the registers together.
constexpr size_t kStrip = kLanes >= 4 ? 3 : 1;

size_t least(size_t a, size_t b) { return a < b ? a : b; }
Quad* quads(double* values) { return reinterpret_cast<Quad*>(values); }
const Quad* quads(const double* values) { return reinterpret_cast<const Quad*>(values); }

/// The sum of each of four quads.
inline Quad sums(Quad a, Quad b, Quad c, Quad d) {
#ifdef __AVX__
  const Quad ab = _mm256_unpacklo_pd(a, b) + _mm256_unpackhi_pd(a, b);
  const Quad cd = _mm256_unpacklo_pd(c, d) + _mm256_unpackhi_pd(c, d);
  return _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 0xc);
#else
  const auto total = [](Quad q) { return (q[0] + q[1]) + (q[2] + q[3]); };
  return Quad{total(a), total(b), total(c), total(d)};
#endif
}

inline Quad times(const Quad* tile, const double* x) {
  return (tile[0] * x[0] + tile[1] * x[1]) + (tile[2] * x[2] + tile[3] * x[3]);
}

inline Quad transposed_times(const Quad* tile, Quad x) {
  return sums(tile[0] * x, tile[1] * x, tile[2] * x, tile[3] * x);
}

void extend_add(const Front& front, const double* update, size_t tiles, const uint16_t* places) {
  const double* margin = update + triangle_offset(tiles);
  for (size_t i = 0; i < 4 * tiles; i += 4) {
    double* row[4];
    for (size_t l = 0; l < 4; ++l) {
      row[l] = front.matrix + triangle_entry(places[i + l], 0);
      front.margin[places[i + l]] += margin[i + l];
    }
    const auto for_columns = [&](auto add) {
#pragma GCC unroll 4
      for (size_t j = 0; j < i; ++j, update += 4) add(4 * size_t{places[j]});
    };
    const size_t skew = places[i] % 4;
    if (places[i + 3] != places[i] + 3 || places[i + 2] + 1 != places[i + 3]) {
      for_columns([&](size_t column) {
        for (size_t l = 0; l < 4; ++l) row[l][column] += update[l];
      });
    } else if (skew == 0) {
      for_columns([&](size_t column) { *quads(row[0] + column) += *quads(update); });
    } else {
      // Consecutive rows that straddle two tiles.
      const auto late = Quad{0, 1, 2, 3} >= static_cast<double>(skew);
      double *upper = row[0] - skew, *lower = row[3] + 1 - skew;
      for_columns([&](size_t column) {
        *quads(upper + column) += late ? *quads(update - skew) : Quad{};
        *quads(lower + column) += late ? Quad{} : *quads(update + 4 - skew);
      });
    }
#pragma GCC unroll 4
    for (size_t c = 0; c < 4; ++c, update += 4) {
      for (size_t l = c; l < 4; ++l) row[l][4 * size_t{places[i + c]}] += update[l];
    }
  }
}

void add_square(const Front& front, const double* row) {
  Quad* entries = quads(front.matrix);
  for (size_t i = 0; i < front.tiles; ++i) {
    const Quad left = quads(row)[i];
    for (size_t j = 0; j < 4 * i + 4; ++j) *entries++ += left * row[j];
  }
}

/// For kRows tile rows from `row`, and each of the columns: tile −= panel row × panel rowᵀ.
template <size_t kRows>
inline void subtract_strip(const Front& front, size_t row, TileRange columns, TileRange depth) {
  const size_t pivots = front.pivot_tiles;
  const bool leaves = columns.begin >= pivots;
  const Quad *a[kRows], *from[kRows];
  Quad* to[kRows];
#pragma GCC unroll 3
  for (size_t r = 0; r < kRows; ++r) {
    a[r] = quads(front.panel + panel_offset(row + r, pivots));
    Quad* in_place = quads(front.matrix + triangle_offset(row + r)) + 4 * columns.begin;
    to[r] = leaves ? quads(front.update + triangle_offset(row + r - pivots)) +
                         4 * (columns.begin - pivots)
                   : in_place;
    from[r] = depth.begin == 0 ? in_place : to[r];
  }
  for (size_t column = columns.begin, at = 0; column < columns.end; ++column, at += 4) {
    const double* b = front.panel + panel_offset(column, pivots);
    Quad total[4 * kRows];
#pragma GCC unroll 12
    for (size_t k = 0; k < 4 * kRows; ++k) total[k] = from[k / 4][at + k % 4];
    size_t p = 4 * depth.begin;
    do {
#pragma GCC unroll 12
      for (size_t k = 0; k < 4 * kRows; ++k) {
        total[k % kRows * 4 + k / kRows] -= a[k % kRows][p] * b[4 * p + k / kRows];
      }
    } while (++p < 4 * depth.end);
#pragma GCC unroll 12
    for (size_t k = 0; k < 4 * kRows; ++k) to[k / 4][at + k % 4] = total[k];
  }
}

void subtract_block(const Front& front, TileRange rows, TileRange columns, TileRange depth) {
  size_t row = rows.begin > columns.begin ? rows.begin : columns.begin;
  while (row < rows.end) {
    // The short strip comes first, where rows are shortest.
    const size_t height = (rows.end - row - 1) % kStrip + 1;
    const TileRange shared{columns.begin, least(columns.end, row + 1)};
    if (height == 3) subtract_strip<3>(front, row, shared, depth);
    if (height == 2) subtract_strip<2>(front, row, shared, depth);
    if (height == 1) subtract_strip<1>(front, row, shared, depth);
    if (height == 3 && row + 1 < columns.end) {
      subtract_strip<2>(front, row + 1, {row + 1, row + 2}, depth);
    }
    row += height;
    if (height > 1 && row <= columns.end) subtract_strip<1>(front, row - 1, {row - 1, row}, depth);
  }
}

void subtract(const Front& front, TileRange rows, TileRange columns, size_t depth) {
  // A strip stays in the first cache, and a block of columns in the second.
  constexpr size_t kDepth = 40, kColumns = 40;
  for (size_t column = columns.begin; column < columns.end; column += kColumns) {
    for (size_t p = 0; p < depth; p += kDepth) {
      subtract_block(front, rows, {column, least(column + kColumns, columns.end)},
                     {p, least(p + kDepth, depth)});
    }
  }
}

/// A pivot that rounding has swamped is raised to the level of that rounding, which changes one
/// diagonal entry of the matrix by as little and keeps the factor definite.
inline double safe_pivot(double pivot, double diagonal) {
  const double noise = 16 * DBL_EPSILON * diagonal;
  return pivot > noise ? pivot : 4 * (noise - pivot);
}

/// Factors the diagonal tile as U D Uᵀ and sets `inverse` to D^(-1/2) U⁻¹. For a Laplacian,
/// `outward` is the weight from each unknown to the ground and to all rows below the tile.
template <bool kLaplacian>
inline void invert_diagonal(const Quad* tile, Quad outward, const double* diagonal, Quad* inverse) {
  double a[4][4], u[4][4] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}, scale[4];
  double out[4] = {outward[0], outward[1], outward[2], outward[3]};
#pragma GCC unroll 16
  for (size_t k = 0; k < 16; ++k) a[k / 4][k % 4] = tile[k / 4][k % 4];
#pragma GCC unroll 4
  for (size_t c = 0; c < 4; ++c) {
    double pivot = kLaplacian ? out[c] : safe_pivot(a[c][c], diagonal[c]);
#pragma GCC unroll 4
    for (size_t l = c + 1; l < 4; ++l) pivot -= kLaplacian ? a[c][l] : 0;
    const double reciprocal = pivot > DBL_MIN ? 1 / pivot : 0;
    scale[c] = __builtin_sqrt(reciprocal);
#pragma GCC unroll 4
    for (size_t l = c + 1; l < 4; ++l) {
      const double multiplier = a[c][l] * reciprocal;
      out[l] -= multiplier * out[c];
#pragma GCC unroll 4
      for (size_t e = 0; e < 4; ++e) {
        if (e >= l) a[l][e] -= multiplier * a[c][e];
        if (e <= c) u[e][l] -= multiplier * u[e][c];
      }
    }
  }
#pragma GCC unroll 4
  for (size_t c = 0; c < 4; ++c) {
    inverse[c] =
        Quad{u[c][0], u[c][1], u[c][2], u[c][3]} * Quad{scale[0], scale[1], scale[2], scale[3]};
  }
}

template <bool kLaplacian>
void eliminate_column(const Front& front, size_t column) {
  const auto tile = [&](size_t row) {
    return quads(front.matrix + triangle_offset(row)) + 4 * column;
  };
  const auto result = [&](size_t row) {
    return front.panel + panel_offset(row, front.pivot_tiles) + 16 * column;
  };
  Quad below[4] = {};
  for (size_t row = column + 1; kLaplacian && row < front.tiles; ++row) {
#pragma GCC unroll 4
    for (size_t c = 0; c < 4; ++c) below[c] += tile(row)[c];
  }
  const double* margin = front.margin + 4 * column;
  const double* inverse = result(column);
  invert_diagonal<kLaplacian>(tile(column),
                              *quads(margin) - sums(below[0], below[1], below[2], below[3]), margin,
                              quads(result(column)));
  const Quad ground = times(quads(inverse), margin);
  for (size_t row = column + 1; row < front.tiles; ++row) {
    const Quad* a = tile(row);
    Quad l[4];
#pragma GCC unroll 4
    for (size_t c = 0; c < 4; ++c) {
      l[c] = a[0] * inverse[c];
#pragma GCC unroll 4
      for (size_t e = 1; e <= c; ++e) l[c] += a[e] * inverse[4 * e + c];
    }
#pragma GCC unroll 4
    for (size_t c = 0; c < 4; ++c) quads(result(row))[c] = l[c];
    if (!kLaplacian) continue;
    quads(front.margin)[row] -=
        (l[0] * ground[0] + l[1] * ground[1]) + (l[2] * ground[2] + l[3] * ground[3]);
  }
}

void eliminate(const Front& front, TileRange columns) {
  for (size_t column = columns.begin; column < columns.end; ++column) {
    if (column > columns.begin) {
      subtract_block(front, {column, front.tiles}, {column, column + 1}, {columns.begin, column});
    }
    front.laplacian ? eliminate_column<true>(front, column)
                    : eliminate_column<false>(front, column);
  }
}

/// kPivots is the node's number of pivot tiles where that is small enough to unroll, else zero.
template <size_t kPivots>
inline void forward_node(const Supernode& node, const uint32_t* rows, const Quad* tile,
                         double* work) {
  const size_t pivots = kPivots ? kPivots : node.pivot_tiles;
  double* x = work + node.first;
  const auto row_times_x = [&](size_t count) {
    Quad total{};
    for (size_t j = 0; j < count; ++j, tile += 4) total += times(tile, x + 4 * j);
    return total;
  };
  for (size_t i = 0; i < pivots; ++i, tile += 4) {
    const Quad rest = quads(x)[i] - row_times_x(i);
    quads(x)[i] = (tile[0] * rest[0] + tile[1] * rest[1]) + (tile[2] * rest[2] + tile[3] * rest[3]);
  }
  for (size_t i = 0; i < node.row_tiles; ++i, rows += 4) {
    const Quad total = row_times_x(pivots);
    for (size_t l = 0; l < 4; ++l) work[rows[l]] -= total[l];
  }
}

template <size_t kPivots>
inline void backward_node(const Supernode& node, const uint32_t* rows, const Quad* panel,
                          double* work) {
  constexpr size_t kSlab = 8;
  const size_t pivots = kPivots ? kPivots : node.pivot_tiles;
  const Quad* below = panel + triangle_offset(pivots) / 4;
  Quad* x = quads(work + node.first);
  for (size_t end = node.row_tiles; end > 0;) {
    const size_t count = least(kSlab, end);
    end -= count;
    Quad known[kSlab];
    for (size_t i = 0; i < count; ++i) {
      const uint32_t* at = rows + 4 * (end + i);
      known[i] = Quad{work[at[0]], work[at[1]], work[at[2]], work[at[3]]};
    }
    for (size_t j = pivots; j-- > 0;) {
      Quad total[4] = {};
      for (size_t i = 0; i < count; ++i) {
        const Quad* tile = below + 4 * ((end + i) * pivots + j);
#pragma GCC unroll 4
        for (size_t c = 0; c < 4; ++c) total[c] += tile[c] * known[i];
      }
      x[j] -= sums(total[0], total[1], total[2], total[3]);
    }
  }
  for (size_t i = pivots; i-- > 0;) {
    const Quad solved = x[i] = transposed_times(below -= 4, x[i]);
    for (size_t j = i; j-- > 0;) x[j] -= transposed_times(below -= 4, solved);
  }
}

template <bool kForward, size_t kPivots = 3>
inline void substitute(const Supernode& node, const uint32_t* rows, const Quad* panel,
                       double* work) {
  if constexpr (kPivots > 0) {
    if (node.pivot_tiles != kPivots) {
      return substitute<kForward, kPivots - 1>(node, rows, panel, work);
    }
  }
  kForward ? forward_node<kPivots>(node, rows, panel, work)
           : backward_node<kPivots>(node, rows, panel, work);
}

template <bool kForward>
void sweep(const Supernode* nodes, size_t count, const uint32_t* rows, const double* factor,
           double* work) {
  for (size_t k = 0; k < count; ++k) {
    const Supernode& node = nodes[kForward ? k : count - 1 - k];
    substitute<kForward>(node, rows + node.rows, quads(factor + node.panel), work);
  }
}

void rotate(size_t n, double cosine, double sine, double* a, double* b) {
  for (size_t i = 0; i < n; ++i) {
    const double old = a[i];
    a[i] = cosine * old + sine * b[i];
    b[i] = cosine * b[i] - sine * old;
  }
}

}  // namespace

const FrontalKernels& frontal_kernels() {
  static constexpr FrontalKernels table{extend_add,  add_square,   subtract, eliminate,
                                        sweep<true>, sweep<false>, rotate};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
