#pragma once

#include <new>
#include <stdexcept>
#include <string>

namespace pyias {

/// Thrown before work that would not fit in memory. Bad input throws std::invalid_argument.
class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(const std::string& message) : message_(message) {}
  const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // copies without throwing, as an exception must
};

}  // namespace pyias
