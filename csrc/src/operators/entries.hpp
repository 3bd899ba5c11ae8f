// Checks on the entries and sizes that operators are made from.
#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "runtime/errors.hpp"

namespace pyias::detail {

inline std::string tuple_text(const std::vector<std::size_t>& values) {
  std::string text;
  for (std::size_t value : values) text += (text.empty() ? "" : ", ") + std::to_string(value);
  return "(" + text + ")";
}

/// The product of `shape`, which must have no empty axis.
inline std::size_t checked_size(const std::vector<std::size_t>& shape, const char* what) {
  std::size_t size = 1;
  for (std::size_t extent : shape) size = checked_product(size, extent, what);
  if (size == 0) reject(what, " has shape ", tuple_text(shape), "; every axis must be at least 1");
  return size;
}

inline void require_size(const std::vector<std::size_t>& shape, std::size_t size,
                         const char* what) {
  const std::size_t needed = checked_size(shape, what);
  if (size == needed) return;
  reject(what, " has ", size, " values, but its shape ", tuple_text(shape), " needs ", needed);
}

[[noreturn]] inline void reject_entry(const char* what, double value,
                                      const std::vector<std::size_t>& index) {
  reject(what, " has ", std::isnan(value) ? "nan" : concat(value), " at index ", tuple_text(index),
         "; every entry must be finite");
}

/// Checks the length and the entries of a row-major array.
inline void require_finite_array(const std::vector<std::size_t>& shape, const double* values,
                                 std::size_t size, const char* what) {
  require_size(shape, size, what);
  for (std::size_t k = 0; k < size; ++k) {
    if (std::isfinite(values[k])) continue;
    std::vector<std::size_t> index(shape.size());
    for (std::size_t axis = shape.size(), rest = k; axis-- > 0; rest /= shape[axis]) {
      index[axis] = rest % shape[axis];
    }
    reject_entry(what, values[k], index);
  }
}

}  // namespace pyias::detail
