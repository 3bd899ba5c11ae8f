// The dense work of a multifrontal Cholesky factorisation, on 4 x 4 column-major tiles.
//
// A lower triangle is stored as rows of tiles, one after another. That is the packed form a matrix
// product wants for both its operands, and the order in which a solve reads them, so nothing is
// ever repacked. A panel is the first few tile columns of a triangle, with the tiles on its
// diagonal inverted. A zero on that diagonal pins the unknown at zero.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/dispatch.hpp"

namespace pyias::detail {

/// Where a row of tiles starts in a triangle, and so also the size of a triangle.
static constexpr std::size_t triangle_offset(std::size_t tile_row) {
  return 8 * tile_row * (tile_row + 1);
}
static constexpr std::size_t panel_offset(std::size_t tile_row, std::size_t pivot_tiles) {
  return tile_row <= pivot_tiles
             ? triangle_offset(tile_row)
             : triangle_offset(pivot_tiles) + 16 * pivot_tiles * (tile_row - pivot_tiles);
}
static constexpr std::size_t triangle_entry(std::size_t row, std::size_t column) {
  return triangle_offset(row / 4) + 4 * column + row % 4;
}

/// Unknowns that are eliminated together. They lie from `first` on in the solve's work vector.
struct Supernode {
  std::size_t panel, rows;
  std::uint32_t first;
  std::uint16_t pivot_tiles, row_tiles;
};

struct Front {
  std::size_t pivot_tiles, tiles;
  /// The assembled triangle, the columns of the factor, and the Schur complement.
  double *matrix, *panel, *update;
  /// For a Laplacian each row's sum, from which pivots come without cancellation. Otherwise the
  /// diagonal before any elimination, against which pivots are judged.
  double* margin;
  bool laplacian;
};

struct TileRange {
  std::size_t begin, end;
};

struct FrontalKernels {
  /// Adds a child's Schur complement, and the margin stored after it, at the rows `places`.
  void (*extend_add)(const Front& front, const double* update, std::size_t tiles,
                     const std::uint16_t* places);
  /// Adds row rowᵀ.
  void (*add_square)(const Front& front, const double* row);
  /// Takes from a block of the front the product of the first `depth` tile columns of the panel.
  /// The result stays in place for pivot columns, and goes to the update for the others.
  void (*subtract)(const Front& front, TileRange rows, TileRange columns, std::size_t depth);
  /// Computes columns of the panel, once all earlier ones have been subtracted from them.
  void (*eliminate)(const Front& front, TileRange columns);
  /// Substitution through a run of supernodes, in place.
  using Sweep = void (*)(const Supernode* nodes, std::size_t count, const std::uint32_t* rows,
                         const double* factor, double* work);
  Sweep forward, backward;
  /// A plane rotation of two rows.
  void (*rotate)(std::size_t n, double cosine, double sine, double* a, double* b);
};
PYIAS_DECLARE_KERNELS(FrontalKernels, frontal_kernels);

}  // namespace pyias::detail
