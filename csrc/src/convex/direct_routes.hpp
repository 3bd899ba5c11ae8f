// Routes for problems along one axis, whose work is in proportion to their length. Both solve the
// problem with η = 0; for η > 0 that answer is the start that Newton's method needs.
#pragma once

#include "convex/route.hpp"
#include "problem/series.hpp"

namespace pyias::detail {

/// For r = 1, a selecting L with no groups, and a map that has a Band.
std::unique_ptr<Route> banded_route(Problem& problem, const Law& law, const Goal& goal,
                                    const Point& start);

/// For r = 1: total-variation denoising of a series.
std::unique_ptr<Route> series_route(Problem& problem, Series series, const Law& law);

}  // namespace pyias::detail
