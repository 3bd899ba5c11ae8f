// Parallel loops whose results do not depend on the number of threads: callers cut work into
// tasks by its size alone, and add partial sums in task order.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

namespace pyias::detail {

/// While it lives, loops started on this thread use up to `threads` threads. Zero means
/// OMP_NUM_THREADS, or else the cores the process may run on. Outside any scope loops are serial.
class ThreadScope {
 public:
  explicit ThreadScope(int threads);
  ~ThreadScope();
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;

 private:
  int outer_;
};

/// How many threads a loop started here could use: 1 inside another loop.
int thread_count();

using TaskFunction = void (*)(const void* context, std::size_t task, int worker);
void run_tasks(std::size_t count, TaskFunction function, const void* context);

/// Calls body(task, worker) for each task < count, with worker < thread_count(). The caller is
/// worker 0. Rethrows the first exception. Allocates nothing once the workers exist.
template <class Body>
void parallel_for(std::size_t count, const Body& body) {
  if (count == 1) return body(std::size_t{0}, 0);
  run_tasks(
      count,
      [](const void* context, std::size_t task, int worker) {
        (*static_cast<const Body*>(context))(task, worker);
      },
      &body);
}

/// Cuts [0, n) into at most kMaxChunks ranges of at least about `grain` items.
class Chunks {
 public:
  static constexpr std::size_t kMaxChunks = 64;
  /// Below twice this, a pass over vectors stays in one core's cache and threads lose.
  static constexpr std::size_t kVectorGrain = 32768;

  explicit Chunks(std::size_t n, std::size_t grain = kVectorGrain) : n_(n) {
    while (count_ < kMaxChunks && n / (2 * count_) >= std::max<std::size_t>(grain, 8)) count_ *= 2;
  }
  std::size_t count() const { return count_; }
  /// A multiple of 8, but for the end of the last range.
  std::size_t begin(std::size_t k) const { return k == count_ ? n_ : n_ / count_ * k / 8 * 8; }

 private:
  std::size_t n_, count_ = 1;
};

/// Calls body(begin, end) on ranges that cover [0, n).
template <class Body>
void for_ranges(std::size_t n, const Body& body, std::size_t grain = Chunks::kVectorGrain) {
  const Chunks chunks(n, grain);
  parallel_for(chunks.count(),
               [&](std::size_t k, int) { body(chunks.begin(k), chunks.begin(k + 1)); });
}

/// The sum of body(begin, end) over ranges that cover [0, n), for any result type with +=.
template <class Body>
auto sum_ranges(std::size_t n, const Body& body, std::size_t grain = Chunks::kVectorGrain) {
  const Chunks chunks(n, grain);
  if (chunks.count() == 1) return body(std::size_t{0}, n);
  std::array<decltype(body(n, n)), Chunks::kMaxChunks> parts;
  parallel_for(chunks.count(),
               [&](std::size_t k, int) { parts[k] = body(chunks.begin(k), chunks.begin(k + 1)); });
  for (std::size_t k = 1; k < chunks.count(); ++k) parts[0] += parts[k];
  return parts[0];
}

}  // namespace pyias::detail
