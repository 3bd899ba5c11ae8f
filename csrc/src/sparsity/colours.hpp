#pragma once

#include <cstddef>
#include <vector>

namespace pyias::detail {

constexpr std::size_t kMostColours = 3;

/// A last axis of two or three points, after at least `axes` others, holds colours. Returns how
/// many there are, or 1.
inline std::size_t colours_of(const std::vector<std::size_t>& shape, std::size_t axes) {
  return shape.size() > axes && shape.back() <= kMostColours ? shape.back() : 1;
}

}  // namespace pyias::detail
