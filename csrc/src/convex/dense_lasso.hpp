#pragma once

#include <cstddef>
#include <vector>

#include "steps/dense_factor.hpp"

namespace pyias::detail {

/// A run of unknowns with the penalty slope · ‖x‖. Bounds apply to runs of one only.
struct LassoBlock {
  std::size_t begin, size;
  double slope, low, high;
  /// A subgradient of norm `noise` is rounding; beyond that it is measured in `unit`s.
  double noise, unit;

  /// The scaled norm of the least subgradient. The arguments point at the block.
  double violation(const double* x, const double* gradient) const;
};

/// Minimises ½ xᵀGx − cᵀx + Σ slope ‖x_block‖ for a small dense G: coordinate descent finds the
/// support, and Newton steps on it finish what coherent columns would drag out.
class DenseLasso {
 public:
  /// Returns the number of sweeps. `gradient` is G x − c, on entry and exit.
  int solve(double tol);

  Vector gram, x, gradient;
  std::vector<LassoBlock> blocks;

 private:
  void sweep();
  void move(std::size_t i, double value);
  double worst_violation() const;
  void newton_on_support();

  Vector curvature_, matrix_, direction_, position_, corrections_;
  std::vector<const LassoBlock*> support_;
  DenseFactor factor_;
};

}  // namespace pyias::detail
