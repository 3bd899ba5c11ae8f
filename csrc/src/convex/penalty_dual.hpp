#pragma once

#include <cstdint>
#include <vector>

#include "kernels/iteration.hpp"
#include "problem/groups.hpp"

namespace pyias::detail {

/// The step of the penalty's dual variable p in the primal-dual method.
class PenaltyDual {
 public:
  explicit PenaltyDual(const Groups& groups);
  void step(const DualStep& dual, const Vector& y, Vector& p) const;

 private:
  /// One member of each of `count` groups in a row, from `group` on: evenly spaced coefficients.
  struct Strip {
    std::uint32_t group, count, first, stride;
  };
  /// The groups whose norms stay in the first cache.
  static constexpr std::size_t kBlock = 256;

  void step_block(std::size_t block, DualStep dual, const double* y, double* p) const;

  const Groups& groups_;
  std::vector<Strip> strips_;
  /// For each block, its first strip.
  std::vector<std::size_t> starts_;
};

}  // namespace pyias::detail
