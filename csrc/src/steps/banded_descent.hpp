#pragma once

#include "steps/banded_gram.hpp"

namespace pyias::detail {

/// Lowers gradientᵀd + ½ dᵀ(G + diag(shift)) d for least ≤ d ≤ most, where G is a BandedGram and
/// d = 0 is within the limits. All vectors have the size of G.
class BandedDescent {
 public:
  /// No gradient, no shift and no limits.
  void reset(std::size_t size);
  /// False if nothing is gained.
  bool run(BandedGram& gram);
  /// x plus its move, and exactly on a bound if the move is at its limit.
  double moved(std::size_t place, double x, double low, double high) const;

  Vector gradient, shift, least, most;
  /// After a run: G d.
  Vector product;
  /// In all runs so far.
  int solves = 0;

 private:
  bool attempt(BandedGram& gram, bool boldly);

  Vector move_, held_, step_;
};

}  // namespace pyias::detail
