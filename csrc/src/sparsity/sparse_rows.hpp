#pragma once

#include <vector>

#include "factor/rows.hpp"

namespace pyias::detail {

/// Compressed sparse rows, with sorted and distinct columns and no stored zeros.
struct SparseRows {
  std::size_t width = 0;
  std::vector<std::size_t> starts{0};
  std::vector<Index> columns;
  std::vector<double> values;

  std::size_t height() const { return starts.size() - 1; }
  Row row(std::size_t i) const {
    return {i, starts[i + 1] - starts[i], columns.data() + starts[i], values.data() + starts[i]};
  }
  /// Appends the sum of some entries, in any order, as a row. Leaves `entries` empty.
  void append(std::vector<std::pair<Index, double>>& entries);
  SparseRows transposed() const;
  void multiply(const double* x, double* y) const;
};

}  // namespace pyias::detail
