#pragma once

#include <cstddef>
#include <type_traits>

#include "runtime/threads.hpp"

namespace pyias::detail {

/// Runs kernel(begin, end, arguments...) over [0, n) on the threads, and sums what it returns.
template <std::size_t Grain = Chunks::kVectorGrain, class Kernel, class... Arguments>
auto threaded(Kernel kernel, std::size_t n, const Arguments&... arguments) {
  const auto body = [&](std::size_t begin, std::size_t end) {
    return kernel(begin, end, arguments...);
  };
  if constexpr (std::is_void_v<decltype(body(n, n))>) {
    for_ranges(n, body, Grain);
  } else {
    return sum_ranges(n, body, Grain);
  }
}

/// The grain for kernels that divide or take roots and logarithms.
constexpr std::size_t kArithmeticGrain = 16384;

}  // namespace pyias::detail
