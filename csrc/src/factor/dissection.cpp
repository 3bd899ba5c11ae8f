// Cuts run along the diagonals of the grid's two longest axes. A stencil that keeps to the axes
// cannot cross a diagonal, and a diamond has 1/√2 of the boundary points of a square of its area:
// against straight cuts, that roughly halves the flops.
#include <algorithm>
#include <array>
#include <numeric>

#include "factor/ordering.hpp"

namespace pyias::detail {
namespace {

using Coordinate = std::ptrdiff_t;

/// The points with low ≤ (i + j, i − j) ≤ high.
struct Diamond {
  std::array<Coordinate, 2> low, high;
};

class Dissection {
 public:
  Dissection(std::vector<std::size_t> shape, std::size_t reach, bool wraps)
      : reach_(static_cast<Coordinate>(reach)) {
    shape.resize(std::max<std::size_t>(shape.size(), 2), 1);
    std::vector<std::size_t> axes(shape.size()), strides(shape.size(), 1);
    for (std::size_t a = shape.size() - 1; a > 0; --a) strides[a - 1] = strides[a] * shape[a];
    std::iota(axes.begin(), axes.end(), 0);
    std::stable_sort(axes.begin(), axes.end(), [&](auto a, auto b) { return shape[a] > shape[b]; });
    for (std::size_t k = 2; k < axes.size(); ++k) {
      const std::size_t known = fibre_.size();
      for (std::size_t at = known; at < known * shape[axes[k]]; ++at) {
        fibre_.push_back(fibre_[at - known] + strides[axes[k]]);
      }
    }
    for (std::size_t k = 0; k < 2; ++k) {
      length_[k] = static_cast<Coordinate>(shape[axes[k]]);
      stride_[k] = strides[axes[k]];
      seam_[k] = wraps && length_[k] > 2 * reach_ ? reach_ : 0;
    }
    // Around so short a ring, a step may jump further across the diagonals than along an axis.
    if (wraps && seam_[1] == 0) reach_ = std::max(reach_, length_[1] - 1);
    if (wraps && seam_[0] == 0) reach_ = std::max(reach_, length_[0] - 1);
    const double cut = static_cast<double>(length_[1]) * static_cast<double>(reach * fibre_.size());
    tree_.flops = (wraps ? 30 : 10) * cut * cut * cut * length_[0] / length_[1];
    tree_.order.reserve(strides[0] * shape[0]);
  }

  EliminationTree run() && {
    const Index inside = dissect({{0, -length_[1]}, {length_[0] + length_[1], length_[0]}});
    // Without its first rows and columns a torus is a plain grid, so these go last.
    for (Coordinate i = 0; i < length_[0]; ++i) {
      for (Coordinate j = 0; j < (i < seam_[0] ? length_[1] : seam_[1]); ++j) emit(i, j);
    }
    if (tree_.order.size() > tree_.starts.back()) close({inside, kNone});
    return std::move(tree_);
  }

 private:
  static constexpr Coordinate kLeafSize = 12;

  struct Cut {
    int direction = -1;
    Coordinate at = 0;
    double cost = 0;
  };

  /// The range of i along the line i + j = at (direction 0) or i − j = at (direction 1).
  std::array<Coordinate, 2> line(const Diamond& region, int direction, Coordinate at) const {
    const Coordinate low = direction == 0 ? at - length_[1] + 1 : at + seam_[1];
    const Coordinate end = direction == 0 ? at - seam_[1] + 1 : at + length_[1];
    const Coordinate first = std::max({seam_[0], low, (at + region.low[1 - direction] + 1) >> 1});
    const Coordinate last = ((at + region.high[1 - direction]) >> 1) + 1;
    return {first, std::max(first, std::min({length_[0], end, last}))};
  }

  /// The cut with the fewest points for the size of its smaller side, or none for a leaf. Keeping
  /// cuts on a lattice gives diamonds of 11 points and separators of 4k − 1, which fill their
  /// tiles.
  Cut best_cut(Diamond& region) {
    Cut best;
    for (int direction = 0; direction < 2; ++direction) {
      const auto points = [&](Coordinate at) {
        const auto [first, end] = line(region, direction, at);
        return end - first;
      };
      Coordinate &low = region.low[direction], &high = region.high[direction];
      while (low < high && points(low) == 0) ++low;
      while (low < high && points(high) == 0) --high;
      before_.assign(1, 0);
      for (Coordinate at = low; at <= high; ++at) before_.push_back(before_.back() + points(at));
      if (before_.back() * static_cast<Coordinate>(fibre_.size()) <= kLeafSize) break;
      const bool plain = reach_ == 1 && fibre_.size() == 1;
      const Coordinate step = !plain ? 1 : high - low >= 14 ? 8 : 4;
      for (Coordinate at = (low + step) & -step; at + reach_ <= high; at += step) {
        const Coordinate left = before_[at - low], through = before_[at + reach_ - low];
        const Coordinate smaller = std::min(left, before_.back() - through);
        if (smaller == 0) continue;
        const double cost = (static_cast<double>(through - left) + 0.5) / smaller;
        if (best.direction < 0 || cost < best.cost) best = {direction, at, cost};
      }
    }
    return best;
  }

  /// Returns the supernode at the top of the region.
  Index dissect(Diamond region) {
    const Cut cut = best_cut(region);
    std::array<Index, 2> children{kNone, kNone};
    const int direction = std::max(cut.direction, 0);
    if (cut.direction >= 0) {
      Diamond left = region, right = region;
      left.high[direction] = cut.at - 1;
      right.low[direction] = cut.at + reach_;
      children = {dissect(left), dissect(right)};
      region.low[direction] = cut.at;
      region.high[direction] = cut.at + reach_ - 1;
    }
    // Lines across the cut, so that the points a neighbouring region touches are consecutive.
    for (Coordinate at = region.low[1 - direction]; at <= region.high[1 - direction]; ++at) {
      const auto [first, end] = line(region, 1 - direction, at);
      for (Coordinate i = first; i < end; ++i) emit(i, direction == 1 ? at - i : i - at);
    }
    return close(children);
  }

  void emit(Coordinate i, Coordinate j) {
    for (std::size_t offset : fibre_) {
      tree_.order.push_back(static_cast<Index>(i * stride_[0] + j * stride_[1] + offset));
    }
  }

  /// Makes a supernode of the points emitted since the last one.
  Index close(std::array<Index, 2> children) {
    const auto node = static_cast<Index>(tree_.parents.size());
    for (Index child : children) {
      if (child != kNone) tree_.parents[child] = node;
    }
    tree_.parents.push_back(kNone);
    tree_.starts.push_back(static_cast<Index>(tree_.order.size()));
    return node;
  }

  Coordinate reach_;
  std::array<Coordinate, 2> length_, seam_;
  std::array<std::size_t, 2> stride_;
  /// Offsets of the points along all other axes, which stay together.
  std::vector<std::size_t> fibre_{0};
  std::vector<Coordinate> before_;
  EliminationTree tree_;
};

}  // namespace

EliminationTree dissect_grid(const std::vector<std::size_t>& shape, std::size_t reach, bool wraps) {
  return Dissection(shape, reach, wraps).run();
}

}  // namespace pyias::detail
