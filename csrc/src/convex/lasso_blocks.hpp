#pragma once

#include <utility>
#include <vector>

#include "convex/dense_lasso.hpp"
#include "hypermodel/field.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// A value of all the unknowns, with A x and the gradient of the misfit.
struct LassoPoint {
  explicit LassoPoint(const Setup& setup) : x(setup.n), ax(setup.m), gradient(setup.n) {}

  Vector x, ax, gradient;
};

/// The blocks that are in use at a point, and those that ask to be.
struct Survey {
  std::vector<std::size_t> in_use;
  /// Each after its violation, negated.
  std::vector<std::pair<double, std::size_t>> waiting;
  double worst = 0;
};

/// A problem's unknowns as the blocks of a Lasso: the groups, and then each unpenalised unknown.
class LassoBlocks {
 public:
  LassoBlocks(Problem& problem, Field slope);

  const Field& slope() const { return slope_; }
  /// Appends the block's unknowns.
  LassoBlock describe(std::size_t block, std::vector<std::size_t>& columns) const;
  /// As if the slopes were `ease` times as large.
  void survey(const LassoPoint& point, Survey& found, double ease = 1) const;

 private:
  Problem* problem_;
  Field slope_;
  /// `strongest_` is the largest squared ratio of a column's norm to its slope.
  double rounding_, strongest_ = 0;
};

/// Copies the point's values on the Lasso's columns to it.
void gather(const LassoPoint& point, DenseLasso& lasso);

}  // namespace pyias::detail
