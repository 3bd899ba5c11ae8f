// A smooth background is a block of unknowns with no penalty, so it can be eliminated: the map and
// b are cleared of all that it could explain.
#pragma once

#include <memory>

#include "operators/band.hpp"
#include "problem/data_grid.hpp"
#include "problem/weighted_map.hpp"
#include "steps/dense_factor.hpp"

namespace pyias::detail {

/// Tensor products of cubic B-splines on a grid of data, for each frame and channel apart.
class Splines final : public LinearMap {
 public:
  /// The most that a background may have: their dense factor then takes about 0.1 s.
  static constexpr std::size_t kMost = 1600;

  /// The knots are at most `length` apart.
  Splines(const DataGrid& grid, double length);
  static double count(const DataGrid& grid, double length);

  std::size_t rows() const override { return rows_; }
  std::size_t cols() const override { return cols_; }
  std::size_t product_scratch() const override { return 2 * rows_; }
  void forward(const double* x, double* y, double* scratch) const override;
  void adjoint(const double* y, double* x, double* scratch) const override;
  double normal_cost() const override { return 5.0 * double(rows_); }

  /// The splines one by one, if the data are a single series. Otherwise none.
  std::vector<Strip<std::vector<double>>> strips() const;

  /// The lower triangle of BᵀWB, where `seen` is these splines B, perhaps behind a short filter.
  Vector normal_matrix(const LinearMap& seen, const double* weights) const;

 private:
  struct Axis {
    /// How many data and splines, and how many of each lie between neighbours on the axis.
    std::size_t size, count, taps, data_step, spline_step;
    /// For each datum, its first spline and the values of `taps` of them.
    std::vector<std::size_t> first;
    std::vector<double> values;
  };

  void pass(std::size_t axis, bool transposed, const double* in, double* out) const;

  std::size_t rows_, cols_;
  std::vector<Axis> axes_;
};

class Background {
 public:
  /// `filter` is null, or the first factor of the map of `weighted`.
  Background(std::shared_ptr<const Splines> splines, const MapPtr& filter,
             std::shared_ptr<const WeightedMap> weighted);

  std::size_t size() const { return splines_->cols(); }
  /// Takes from `values`, which are filtered, their best fit by a background.
  Vector cleared(Vector values) const;
  /// That background, unfiltered.
  Vector fit(const Vector& values) const;
  /// The weighted map, cleared.
  static std::shared_ptr<WeightedMap> cleared_map(std::shared_ptr<const Background> background);

 private:
  class Map;
  class ClearedGram;

  std::size_t scratch_size() const { return 2 * seen_->rows() + size() + seen_->scratch_size(); }
  void clear(double* values, bool transposed, double* scratch) const;

  std::shared_ptr<const Splines> splines_;
  MapPtr seen_;
  std::shared_ptr<const WeightedMap> weighted_;
  DenseFactor factor_;
};

}  // namespace pyias::detail
