#pragma once

#include <cstddef>

#include "problem/weighted_map.hpp"

namespace pyias::detail {

/// A matrix B with as few rows as the rank of A, for which BᵀB = AᵀWA to 1e-13 of its diagonal.
struct Compression {
  /// Null if its products would be no quicker than those of A.
  MapPtr map;
  /// Row after row.
  std::shared_ptr<const Vector> rows;
};

/// Rough nanoseconds of compress(); infinite where AᵀWA is too large to be stored.
double compression_cost(const WeightedMap& weighted);
Compression compress(const WeightedMap& weighted);

}  // namespace pyias::detail
