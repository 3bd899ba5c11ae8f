#pragma once

#include <cstdint>

#include "operators/linear_map.hpp"

namespace pyias::detail {

/// As whitener(), for the data that the first m flags of `mask`, if it has any, do not mask. What
/// lies outside the range of a singular covariance stays unknown, even if the covariance of those
/// data alone has full rank: a reference was subtracted from them all the same.
MapPtr masked_whitener(Span<const double> covariance, std::size_t m, Span<const std::uint8_t> mask);

}  // namespace pyias::detail
