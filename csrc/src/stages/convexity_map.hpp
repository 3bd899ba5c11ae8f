#pragma once

#include <cstdint>
#include <vector>

#include "hypermodel/law.hpp"
#include "problem/groups.hpp"

namespace pyias::detail {

/// For each iteration, which groups are inside a law's convexity region.
class ConvexityMap {
 public:
  ConvexityMap() = default;
  explicit ConvexityMap(const Law& law);

  /// Adds a row for the coefficients `y`, and returns how many groups are inside.
  std::size_t record(const Groups& groups, const Vector& y);

  /// As Result::convex_map and its stride.
  std::vector<std::uint8_t> rows;
  std::size_t stride = 1;

 private:
  Field radius_;
  std::vector<std::uint8_t> bits_;
  Vector norms_;
};

}  // namespace pyias::detail
