#pragma once

#include <vector>

#include "operators/compressed.hpp"
#include "operators/linear_map.hpp"

namespace pyias::detail {

/// One factor of a Kronecker product, by sorted rows and by sorted columns.
struct SparseFactor {
  SparseFactor(Lines sorted_rows, std::size_t cols)
      : rows(std::move(sorted_rows)), columns(rows.transposed(cols)) {}
  Lines rows, columns;
};

MapPtr kronecker(std::vector<SparseFactor> factors);

}  // namespace pyias::detail
