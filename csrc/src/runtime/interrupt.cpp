#include "runtime/interrupt.hpp"

#include <chrono>

namespace pyias::detail {
namespace {

using Clock = std::chrono::steady_clock;
// Python's hook takes the GIL, so it must not run at every poll.
constexpr auto kPeriod = std::chrono::milliseconds(50);

thread_local const std::function<void()>* current_hook = nullptr;
thread_local Clock::time_point next_call;

}  // namespace

InterruptScope::InterruptScope(const std::function<void()>& hook) : outer_(current_hook) {
  if (!hook) return;
  current_hook = &hook;
  if (!outer_) next_call = Clock::now() + kPeriod;
}

InterruptScope::~InterruptScope() { current_hook = outer_; }

void poll_interrupt() {
  if (!current_hook || Clock::now() < next_call) return;
  (*current_hook)();
  next_call = Clock::now() + kPeriod;
}

}  // namespace pyias::detail
