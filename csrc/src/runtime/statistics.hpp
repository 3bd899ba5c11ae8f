#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

namespace pyias::detail {

/// The step that takes about `wanted` of so many values. It is odd, so that it meets every column
/// of a picture, and both parts of a complex number.
inline std::size_t sampling_stride(std::size_t count, std::size_t wanted = 4096) {
  return (count / wanted) | 1;
}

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

/// The step that the values were rounded to, or zero unless they have at least three levels, all on
/// one grid, and mostly tie.
inline double rounding_step(std::vector<double> values) {
  constexpr double kSlack = 0.01;
  const std::size_t count = values.size();
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  if (values.size() < 3 || 2 * values.size() > count) return 0;
  std::vector<double> gaps;
  for (std::size_t i = 1; i < values.size(); ++i) gaps.push_back(values[i] - values[i - 1]);
  const double step = quantile(gaps, 0);
  const auto on_grid = [step](double gap) {
    return std::abs(std::remainder(gap, step)) <= kSlack * gap;
  };
  return std::all_of(gaps.begin(), gaps.end(), on_grid) ? step : 0;
}

}  // namespace pyias::detail
