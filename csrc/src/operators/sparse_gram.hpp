#pragma once

#include <functional>

#include "operators/compressed.hpp"
#include "operators/linear_map.hpp"

namespace pyias::detail {

/// The Gram matrix of a map with sparse columns. add_column(j, lines) adds the entries of column j
/// to the line being built. Only columns that share a row are ever multiplied.
std::unique_ptr<Gram> sparse_gram(std::size_t rows, const double* weights,
                                  std::function<void(std::size_t, Lines&)> add_column);

/// Nanoseconds for k columns with `entries` entries each, spread evenly over the rows.
inline double sparse_gram_cost(double rows, double k, double entries) {
  return 2 * rows + k * entries * (15 + 0.6 * k * entries / rows) + 0.2 * k * k;
}

}  // namespace pyias::detail
