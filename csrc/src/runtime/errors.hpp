#pragma once

#include <cstddef>
#include <sstream>
#include <stdexcept>

namespace pyias::detail {

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

/// Throws std::invalid_argument. A message names the argument, its value and what is allowed.
template <class... Parts>
[[noreturn]] void reject(const Parts&... parts) {
  throw std::invalid_argument(concat(parts...));
}

/// a * b, or an error naming `what` where an array of that many doubles could not be indexed.
inline std::size_t checked_product(std::size_t a, std::size_t b, const char* what) {
  std::size_t product;
  if (__builtin_mul_overflow(a, b, &product) || product > (~std::size_t{0} >> 8)) {
    reject(what, " is too large: ", a, " x ", b, " overflows the index range");
  }
  return product;
}

}  // namespace pyias::detail
