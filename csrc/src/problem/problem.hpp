#pragma once

#include <memory>
#include <optional>

#include "problem/compression.hpp"
#include "problem/gram_cache.hpp"
#include "problem/point.hpp"
#include "problem/setup.hpp"

namespace pyias::detail {

/// One solve's weighted least squares, ½‖b − Ax‖²_W, with the caches that follow from it.
/// W is the map's relative weights over level².
class Problem {
 public:
  Problem(const Setup& given, Vector data, double level);

  const LinearMap& map() const { return *weighted_->map; }
  const WeightedMap& weighted() const { return *weighted_; }
  std::shared_ptr<const WeightedMap> shared_map() const { return weighted_; }
  const Vector& b() const { return b_; }
  /// The diagonal of W.
  const Vector& weights() const { return weights_; }
  double level() const { return level_; }
  double gain() const { return 1 / (level_ * level_); }
  /// ‖b‖²_W
  double data_energy() const { return data_energy_; }
  /// Keeps every cache.
  void set_level(double level);
  /// Puts another map, with the same unknowns, and its b in their place. Points need a refresh().
  void replace(std::shared_ptr<const WeightedMap> weighted, Vector data);

  /// ax = A x, and out = AᵀW ax.
  void forward(const Vector& x, Vector& ax);
  void normal(const Vector& x, Vector& ax, Vector& out);
  /// out = AᵀWA x, to single precision.
  void rough_normal(const Vector& x, Vector& out);
  /// out = AᵀWA v, for the direction of a step. Once these products have cost as much as a
  /// compression() would, they are taken from one.
  void curvature(const Vector& v, Vector& out);
  /// Null until then.
  const Compression* compression() const {
    return compression_ && compression_->map ? &*compression_ : nullptr;
  }
  /// out = Aᵀ v
  void adjoint(const Vector& v, Vector& out);
  /// out = AᵀW (ax − b)
  void gradient(const Vector& ax, Vector& out);
  /// ‖ax − b‖²_W
  double misfit(const Vector& ax) const;

  /// AᵀW b
  const Vector& projected_data();
  /// The diagonal of AᵀWA, and its largest eigenvalue.
  const Vector& column_norms();
  double spectral_norm() const { return gain() * weighted_->spectral_norm(); }
  GramCache& grams() { return grams_; }

  /// The feasible point nearest to zero.
  Point origin();
  /// Brings point.ax and point.y up to date with point.x.
  void refresh(Point& point);

  const Setup& setup;
  /// Where learnt weights differ from place to place: their mean around each unknown. Else empty.
  Vector local_weights;

 private:
  std::shared_ptr<const WeightedMap> weighted_;
  Vector b_, weights_;
  double level_ = 0, data_energy_ = 0;
  GramCache grams_;
  std::optional<Compression> compression_;
  /// Nanoseconds of products that are still to come before the compression.
  std::optional<double> patience_;
  Vector scratch_, residual_, projected_data_, column_norms_;
};

/// Checks b, and returns it with masked entries at zero and any covariance whitened.
Vector prepare_data(const Setup& setup, Span<const double> b);

/// Σ weights (a − b)², where `weights` and `b` may be null.
double squared_distance(std::size_t n, const double* weights, const double* a, const double* b);

}  // namespace pyias::detail
