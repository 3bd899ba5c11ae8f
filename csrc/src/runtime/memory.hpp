#pragma once

namespace pyias::detail {

/// While it lives, work on this thread may use at most `bytes` at once. Zero sets no limit.
class MemoryScope {
 public:
  explicit MemoryScope(double bytes);
  ~MemoryScope();
  MemoryScope(const MemoryScope&) = delete;
  MemoryScope& operator=(const MemoryScope&) = delete;

 private:
  double outer_;
};

/// The limit of this thread's scopes, for a worker to take over.
double scope_bytes();

/// The least of the machine's memory, the container's, what `ulimit` leaves, and the scope's.
double available_bytes();

/// Throws pyias::OutOfMemory, with the estimate and the remedy, if `bytes` are not available.
void require_memory(double bytes, const char* what, const char* remedy);

}  // namespace pyias::detail
