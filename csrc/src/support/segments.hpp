// The exchange of support members for a series, where it is a search over partitions.
#pragma once

#include "problem/series.hpp"

namespace pyias::detail {

/// Moves `point` to the means on a partition that is found from its own jumps, and that no single
/// addition, drop, shift or merger of jumps improves. Each jump costs `price` in χ².
void improve_segments(Problem& problem, const Series& series, double price, Point& point);

}  // namespace pyias::detail
