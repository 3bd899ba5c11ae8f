#pragma once

#include "hypermodel/law.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// A problem's least squares plus a law's penalty, with θ eliminated.
class Objective {
 public:
  explicit Objective(const Problem& problem) : problem_(problem) {}

  /// The value at the point's ax and y. Writes the θ that attains it.
  double operator()(const Law& law, const Point& point, Vector& theta) {
    const double* sizes = problem_.setup.groups.norms(point.y, norms_);
    law.theta(sizes, theta.data());
    return 0.5 * problem_.misfit(point.ax) + law.penalty(sizes, theta.data());
  }

 private:
  const Problem& problem_;
  Vector norms_;
};

}  // namespace pyias::detail
