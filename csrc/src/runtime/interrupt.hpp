#pragma once

#include <functional>

namespace pyias::detail {

/// While it lives, poll_interrupt() on this thread calls `hook`, which throws to abandon the work.
class InterruptScope {
 public:
  explicit InterruptScope(const std::function<void()>& hook);
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  const std::function<void()>* outer_;
};

/// Costs one read of the clock; long loops call it every few milliseconds. It may throw.
void poll_interrupt();

}  // namespace pyias::detail
