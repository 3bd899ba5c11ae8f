#include "steps/banded_descent.hpp"

#include <algorithm>

#include "problem/box.hpp"

namespace pyias::detail {

using std::size_t;

void BandedDescent::reset(size_t size) {
  gradient.assign(size, 0);
  shift.assign(size, 0);
  least.assign(size, -kInfinity);
  most.assign(size, kInfinity);
}

bool BandedDescent::run(BandedGram& gram) { return attempt(gram, true) || attempt(gram, false); }

double BandedDescent::moved(size_t place, double x, double low, double high) const {
  if (move_[place] <= least[place]) return low;
  return move_[place] >= most[place] ? high : std::clamp(x + move_[place], low, high);
}

/// Newton steps. With `boldly`, all that would pass their limits are held at them. Otherwise a step
/// stops at the first of those (Lawson and Hanson, 1974), which is sure to descend.
bool BandedDescent::attempt(BandedGram& gram, bool boldly) {
  // Holding all that overshoot settles within about ten solves. Holding one at a time may take as
  // many as there are columns, but gains with each.
  constexpr int kMostSolves = 50;
  const size_t size = gram.size();
  for (Vector* vector : {&move_, &product}) vector->assign(size, 0);
  held_ = shift;
  step_.resize(size);
  bool stopped = true;
  for (int solve = 0; stopped && solve < kMostSolves; ++solve, ++solves) {
    for (size_t i = 0; i < size; ++i) step_[i] = -gradient[i] - product[i] - shift[i] * move_[i];
    gram.factorize(held_);
    gram.solve(step_);
    const auto limit = [&](size_t i) { return step_[i] < 0 ? least[i] : most[i]; };
    const auto room = [&](size_t i) {
      return step_[i] == 0 ? kInfinity : std::max(0.0, (limit(i) - move_[i]) / step_[i]);
    };
    double length = 1;
    for (size_t i = 0; i < size && !boldly; ++i) length = std::min(length, room(i));
    stopped = false;
    for (size_t i = 0; i < size; ++i) {
      const bool stops = room(i) <= length;
      move_[i] = stops ? limit(i) : move_[i] + length * step_[i];
      if (stops) held_[i] = kInfinity, stopped = true;
    }
    gram.multiply(move_, product);
  }
  double change = 0;
  for (size_t i = 0; i < size; ++i) {
    change += move_[i] * (gradient[i] + (product[i] + shift[i] * move_[i]) / 2);
  }
  return change < 0;
}

}  // namespace pyias::detail
