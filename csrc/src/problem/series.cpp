#include "problem/series.hpp"

#include <algorithm>

#include "factor/rows.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// Empty unless the rows of L are links.
Vector link_units(const Setup& setup) {
  const auto* rows = dynamic_cast<const RowSource*>(setup.transform.get());
  const size_t n = setup.n;
  if (!rows || !rows->is_incidence() || n < 2 || setup.coefficients + 1 < n ||
      setup.coefficients > n + 1 || !setup.transform->fixed().empty()) {
    return {};
  }
  Vector units(n + 1);
  size_t skipped = 1;
  bool linked = true;
  rows->for_each_row([&](const Row& row) {
    if (row.index == 0 && row.size == 1) skipped = 0;
    const size_t link = row.index + skipped;
    linked &= link <= n && row.size == (link == 0 || link == n ? 1 : 2);
    for (size_t k = 0; k < row.size && linked; ++k) {
      linked = row.columns[k] == link || row.columns[k] + size_t{1} == link;
      units[link] = row.columns[k] == link ? row.values[k] : -row.values[k];
    }
  });
  const size_t count = units.size() - size_t(std::count(units.begin(), units.end(), 0.0));
  return linked && count == setup.coefficients && units[n - 1] != 0 ? units : Vector();
}

}  // namespace

std::optional<Series> Series::of(Problem& problem) {
  const Setup& setup = problem.setup;
  const Box& box = setup.box;
  if (!setup.groups.trivial() || box.low.min() < box.low.max() || box.high.min() < box.high.max()) {
    return std::nullopt;
  }
  Series series;
  if ((series.units = link_units(setup)).empty()) return std::nullopt;
  series.weights = problem.weighted().only_diagonal();
  if (std::none_of(series.weights.begin(), series.weights.end(), [](double w) { return w > 0; })) {
    return std::nullopt;
  }
  series.values = problem.projected_data();
  const double gain = problem.gain();
  for (size_t j = 0; j < setup.n; ++j) {
    series.values[j] = series.weights[j] > 0 ? series.values[j] / (gain * series.weights[j]) : 0;
  }
  return series;
}

}  // namespace pyias::detail
