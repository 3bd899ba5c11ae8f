#pragma once

#include <mutex>
#include <optional>

namespace pyias::detail {

/// A value that the first thread to need it computes. If that throws, the next one tries again.
template <class T>
class Lazy {
 public:
  Lazy() = default;
  /// A copy starts afresh.
  Lazy(const Lazy&) {}

  template <class Make>
  const T& get(const Make& make) const {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (!value_) value_.emplace(make());
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::optional<T> value_;
};

}  // namespace pyias::detail
