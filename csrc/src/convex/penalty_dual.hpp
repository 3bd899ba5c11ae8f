#pragma once

#include <cstdint>
#include <vector>

#include "kernels/iteration.hpp"
#include "problem/setup.hpp"
#include "sparsity/piecewise.hpp"

namespace pyias::detail {

/// What involves the penalty's dual variable p in a step of the primal-dual method.
class PenaltyDual {
 public:
  explicit PenaltyDual(const Setup& setup);
  /// Moves p along L x. `y` is scratch.
  void step(const DualStep& dual, const Vector& x, Vector& y, Vector& p) const;
  /// The primal step, with the pull Lᵀp. `pull` is scratch.
  void pull_on(const PrimalStep& primal, const Vector& p, Vector& pull) const;

 private:
  /// One member of each of `count` groups in a row, from `group` on: evenly spaced coefficients.
  struct Strip {
    std::uint32_t group, count, first, stride;
  };
  /// The groups whose norms stay in the first cache.
  static constexpr std::size_t kBlock = 256;

  void step_block(std::size_t block, DualStep dual, const double* y, double* p) const;

  const Transform& transform_;
  const Piecewise* pieces_;
  const Groups& groups_;
  std::vector<Strip> strips_;
  /// For each block, its first strip.
  std::vector<std::size_t> starts_;
};

}  // namespace pyias::detail
