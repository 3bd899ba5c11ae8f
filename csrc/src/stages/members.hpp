// A greedy law spends most of its iterations on merging neighbours in the support, while all else
// hardly moves. Behind a short convolution, an iteration on the support alone is far cheaper.
#pragma once

#include "hypermodel/law.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// Runs IAS on the members of the support, with the rest of x held, until their θ changes by less
/// than `tol`. The problem suits a BandedGram, and the law has r < 0. The point's θ is that of its
/// x, before and after, and the objective never rises.
void settle_members(Problem& problem, const Law& law, double tol, Point& point);

}  // namespace pyias::detail
