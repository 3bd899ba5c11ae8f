// The geometry of a CT scan of one slice: where each ray crosses the pixels.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "operators/compressed.hpp"
#include "pyias/operators.hpp"

namespace pyias::detail {

/// A ray crosses line k at pixel start + k × slope, in fixed point, with |slope| ≤ 1. The lines are
/// the image's rows or, if `transposed`, its columns.
struct Crossing {
  bool transposed;
  std::int64_t start, slope;
  /// The ray's length from one line to the next.
  double length;
};

class Scan {
 public:
  /// The longest side of an image, which the range of fixed-point positions sets.
  static constexpr std::size_t kMaxSide = 65536;

  /// Checks the arguments, as radon() describes them.
  Scan(std::array<std::size_t, 2> shape, Span<const double> angles, Span<const double> offsets,
       std::optional<FanBeam> fan);

  const std::array<std::size_t, 2>& shape() const { return shape_; }
  std::size_t views() const { return views_.size(); }
  std::size_t bins() const { return offsets_.size(); }

  /// Nothing for a ray that passes far from the image.
  std::optional<Crossing> crossing(std::size_t view, std::size_t bin) const;
  /// Adds the entries of a pixel's column to the line being built.
  void add_column(std::size_t pixel, Lines& lines) const;

 private:
  struct View {
    double cos, sin;
  };

  /// Bounds on the offsets of the rays that pass within a pixel of a point.
  std::array<double, 2> shadow(const View& view, double row, double column) const;

  std::array<std::size_t, 2> shape_;
  std::optional<FanBeam> fan_;
  std::vector<View> views_;
  std::vector<double> offsets_;
  /// The bins, by rising offset.
  std::vector<std::size_t> rising_;
};

}  // namespace pyias::detail
