#pragma once

#include <cstdint>
#include <vector>

#include "stages/loop.hpp"

namespace pyias::detail {

/// A fit that a user may see, with the fields of Result that have these names.
struct MappedFit : Fit {
  std::vector<std::uint8_t> convex_map{};
  std::size_t convex_map_stride = 1;
};

/// run_stages(), noting in each iteration which groups are inside the last law's convexity region.
MappedFit run_and_map(DataTerm& data, std::vector<StagePlan> plans, const Options& options,
                      Observer observer, Point start, Aids aids = {});

}  // namespace pyias::detail
