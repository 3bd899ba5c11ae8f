#include "operators/scan.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "kernels/rays.hpp"
#include "operators/entries.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

double middle(size_t n) { return 0.5 * double(n - 1); }

void check_slice(const std::vector<size_t>& shape, const std::optional<FanBeam>& fan) {
  checked_size(shape, "the slice");
  if (std::max(shape[0], shape[1]) > Scan::kMaxSide) {
    reject("the slice has shape ", tuple_text(shape), "; each side must be at most ",
           Scan::kMaxSide);
  }
  if (!fan) return;
  for (auto [name, distance] : {std::pair{"source", fan->source}, {"detector", fan->detector}}) {
    if (distance > 0 && std::isfinite(distance)) continue;
    reject(name, " is ", distance, "; the distance must be positive and finite");
  }
}

}  // namespace

Scan::Scan(std::array<size_t, 2> shape, Span<const double> angles, Span<const double> offsets,
           std::optional<FanBeam> fan)
    : shape_(shape), fan_(fan), offsets_(offsets.begin(), offsets.end()), rising_(offsets.size()) {
  check_slice({shape[0], shape[1]}, fan);
  require_finite_array({angles.size()}, angles.data(), angles.size(), "angles");
  require_finite_array({offsets.size()}, offsets.data(), offsets.size(), "offsets");
  if (checked_product(angles.size(), offsets.size(), "the sinogram") > UINT32_MAX) {
    reject("the sinogram has shape ", tuple_text({angles.size(), offsets.size()}),
           "; it may hold at most ", UINT32_MAX, " rays");
  }
  for (double angle : angles) views_.push_back({std::cos(angle), std::sin(angle)});
  std::iota(rising_.begin(), rising_.end(), 0);
  std::stable_sort(rising_.begin(), rising_.end(),
                   [&](size_t a, size_t b) { return offsets_[a] < offsets_[b]; });
}

std::optional<Crossing> Scan::crossing(size_t view, size_t bin) const {
  const auto [cos, sin] = views_[view];
  // The ray's tilt from the central one, and where it passes the centre.
  const double tilt = fan_ ? offsets_[bin] / fan_->detector : 0;
  const double passes = fan_ ? tilt * fan_->source : offsets_[bin];
  const double point[2] = {-passes * sin, passes * cos};
  const double direction[2] = {cos + tilt * sin, sin - tilt * cos};

  const bool along = std::abs(direction[1]) > std::abs(direction[0]);
  const double slope = direction[!along] / direction[along];
  const double across = point[!along] - slope * point[along];
  if (!(std::abs(across) < 0.5 * double(shape_[0] + shape_[1]))) return std::nullopt;
  // Rounding the slope turns the ray about the middle line, which halves the largest error.
  const size_t pivot = shape_[along] / 2;
  const double at_pivot = across + middle(shape_[!along]) + slope * (pivot - middle(shape_[along]));
  const std::int64_t fixed_slope = std::llround(slope / kFixedUnit);
  return Crossing{along, std::llround(at_pivot / kFixedUnit) - std::int64_t(pivot) * fixed_slope,
                  fixed_slope, std::sqrt(1 + slope * slope)};
}

std::array<double, 2> Scan::shadow(const View& view, double row, double column) const {
  constexpr double kReach = 1 + 1e-6, kInfinity = std::numeric_limits<double>::infinity();
  const double side = column * view.cos - row * view.sin;
  if (!fan_) return {side - kReach, side + kReach};
  const double depth = fan_->source - row * view.cos - column * view.sin;
  if (depth <= 2 * kReach) return {-kInfinity, kInfinity};
  const auto [low, high] =
      std::minmax({(side - kReach) / (depth - kReach), (side - kReach) / (depth + kReach),
                   (side + kReach) / (depth - kReach), (side + kReach) / (depth + kReach)});
  return {low * fan_->detector, high * fan_->detector};
}

void Scan::add_column(size_t pixel, Lines& lines) const {
  const std::int64_t place[2] = {std::int64_t(pixel / shape_[1]), std::int64_t(pixel % shape_[1])};
  const auto below = [&](size_t bin, double offset) { return offsets_[bin] < offset; };
  for (size_t view = 0; view < views(); ++view) {
    const auto [low, high] =
        shadow(views_[view], place[0] - middle(shape_[0]), place[1] - middle(shape_[1]));
    for (auto bin = std::lower_bound(rising_.begin(), rising_.end(), low, below);
         bin != rising_.end() && offsets_[*bin] <= high; ++bin) {
      const std::optional<Crossing> ray = crossing(view, *bin);
      if (!ray) continue;
      const std::int64_t gap = ray->start + place[ray->transposed] * ray->slope -
                               (place[!ray->transposed] << kFractionBits);
      const double weight = 1 - kFixedUnit * double(std::abs(gap));
      if (weight > 0) lines.add(view * bins() + *bin, weight * ray->length);
    }
  }
}

}  // namespace pyias::detail

namespace pyias {

std::vector<double> covering_offsets(std::size_t rows, std::size_t cols,
                                     std::optional<FanBeam> fan) {
  detail::check_slice({rows, cols}, fan);
  const double radius = 0.5 * std::hypot(rows, cols);
  double reach = radius, spacing = 1;
  if (fan) {
    // Nearer than this, the detector that sees the corners grows without limit.
    constexpr double kLeastDistance = 1.01;
    if (fan->source < kLeastDistance * radius) {
      detail::reject("source is ", fan->source, ", but the slice's corners are ", radius,
                     " pixels from its centre; give the distance in pixels, or give the offsets");
    }
    reach /= std::sqrt(1 - std::pow(radius / fan->source, 2));
    spacing = fan->detector / fan->source;
  }
  // With the parity of `cols`, the rays at angle 0 run through the centres of the pixels.
  std::vector<double> offsets(cols + 2 * std::size_t(std::ceil(reach - 0.5 * cols)));
  for (std::size_t k = 0; k < offsets.size(); ++k) {
    offsets[k] = spacing * (k - detail::middle(offsets.size()));
  }
  return offsets;
}

}  // namespace pyias
