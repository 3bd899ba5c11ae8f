#pragma once

#include "operators/linear_map.hpp"
#include "runtime/buffer.hpp"
#include "runtime/lazy.hpp"

namespace pyias::detail {

/// A map with relative weights on its rows, and what is dear to learn about the pair. It is
/// immutable, so solves can share it.
class WeightedMap {
 public:
  /// Empty weights are all ones.
  WeightedMap(MapPtr given_map, Vector given_weights)
      : map(std::move(given_map)), weights(std::move(given_weights)) {}

  const double* weights_or_null() const { return weights.empty() ? nullptr : weights.data(); }
  /// The diagonal of AᵀWA.
  const Vector& column_norms() const;
  /// Just above the largest eigenvalue of AᵀWA.
  double spectral_norm() const;

  const MapPtr map;
  const Vector weights;

 private:
  Lazy<Vector> column_norms_;
  Lazy<double> spectral_norm_;
};

}  // namespace pyias::detail
