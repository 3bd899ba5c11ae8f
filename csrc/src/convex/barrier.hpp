#pragma once

#include <cstddef>

#include "problem/box.hpp"

namespace pyias::detail {

/// The relative error of a few roundings.
constexpr double kEpsilon = 1e-15;

/// The logarithmic barrier −μ Σ log(slack) of a box, with a multiplier for each finite bound.
/// Unknowns whose bounds coincide are held and have no barrier.
class Barrier {
 public:
  /// A term μ slack / reach keeps unknowns that nothing else holds from drifting beyond `reach`.
  Barrier(const Box& box, std::size_t n, double reach);

  /// The number of logarithms.
  std::size_t count() const { return count_; }
  /// Moves x inside, to where the barrier balances a quadratic of this gradient and curvature.
  void enter(double mu, const Vector& gradient, const Vector& curvature, Vector& x);
  /// Adds the barrier's gradient, and writes its primal-dual curvature.
  void linearise(double mu, const Vector& x, Vector& gradient, Vector& curvature) const;
  /// trial = x + length · step, each entry kept short of its bound. Returns the barrier's rise.
  double move(double mu, const Vector& x, double length, const Vector& step, Vector& trial) const;
  /// The multipliers' Newton step, for the move from x to `next` along `step`.
  void update(double mu, const Vector& x, const Vector& step, const Vector& next);
  /// Puts on its bound each unknown that the barrier holds more firmly than `curvature` does.
  void snap(const Vector& curvature, Vector& x) const;

 private:
  /// Calls body(j, bound, sign, multiplier) for each finite bound; slack = sign (x − bound).
  template <class Self, class Body>
  static void for_bounds(Self& self, std::size_t begin, std::size_t end, const Body& body);

  const Box& box_;
  double damping_;
  std::size_t count_ = 0;
  Vector lower_, upper_;
};

}  // namespace pyias::detail
