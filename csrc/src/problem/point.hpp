#pragma once

#include "kernels/vector.hpp"
#include "problem/setup.hpp"

namespace pyias::detail {

/// A value of the unknowns with what follows from it.
struct Point {
  Point() = default;
  explicit Point(const Setup& setup)
      : x(setup.n), ax(setup.m), y(setup.coefficients), theta(setup.groups.count()) {}

  /// Copies all but θ.
  void move_to(const Point& other) {
    for (auto part : {&Point::x, &Point::ax, &Point::y})
      copy((this->*part).size(), (other.*part).data(), (this->*part).data());
  }

  /// x, A x, L x and the variances.
  Vector x, ax, y, theta;
};

}  // namespace pyias::detail
