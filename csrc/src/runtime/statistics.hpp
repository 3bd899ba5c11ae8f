#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

namespace pyias::detail {

/// The value that has `share` of the others below it, or zero if there are none.
inline double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto place = values.begin() + std::ptrdiff_t(share * double(values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

/// The deviation of Gaussian values, from the median of their sizes. The least of those, a share
/// `ignored`, do not count.
inline double robust_deviation(std::vector<double> sizes, double ignored = 0) {
  constexpr double kMedianSize = 0.6745;
  return quantile(std::move(sizes), (1 + ignored) / 2) / kMedianSize;
}

}  // namespace pyias::detail
