#include "sparsity/sparse_rows.hpp"

#include <algorithm>
#include <numeric>

#include "runtime/threads.hpp"

namespace pyias::detail {

void SparseRows::append(std::vector<std::pair<Index, double>>& entries) {
  std::sort(entries.begin(), entries.end());
  for (auto entry = entries.begin(); entry != entries.end();) {
    const Index column = entry->first;
    double value = 0;
    for (; entry != entries.end() && entry->first == column; ++entry) value += entry->second;
    if (value == 0) continue;
    columns.push_back(column);
    values.push_back(value);
  }
  starts.push_back(columns.size());
  entries.clear();
}

SparseRows SparseRows::transposed() const {
  SparseRows result{height(), std::vector<std::size_t>(width + 2), columns, values};
  for (Index column : columns) ++result.starts[column + 2];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  for (Index i = 0; i < height(); ++i) {
    for (std::size_t k = starts[i]; k < starts[i + 1]; ++k) {
      const std::size_t at = result.starts[columns[k] + 1]++;
      result.columns[at] = i;
      result.values[at] = values[k];
    }
  }
  result.starts.pop_back();
  return result;
}

void SparseRows::multiply(const double* x, double* y) const {
  const auto rows = [&](std::size_t i, std::size_t end) {
    for (; i < end; ++i) {
      double total = 0;
      for (std::size_t k = starts[i]; k < starts[i + 1]; ++k) total += values[k] * x[columns[k]];
      y[i] = total;
    }
  };
  for_ranges(height(), rows, Chunks::kVectorGrain * height() / (values.size() + 1));
}

}  // namespace pyias::detail
