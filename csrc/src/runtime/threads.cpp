#include "runtime/threads.hpp"

#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <thread>

#include "runtime/container.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

constexpr int kMaxThreads = 256;
thread_local int scope_threads = 1;

int allowed_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::max(1u, std::thread::hardware_concurrency()));
}

int default_threads() {
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    const long asked = std::strtol(text, nullptr, 10);
    if (asked > 0) return static_cast<int>(std::min<long>(asked, kMaxThreads));
  }
  return static_cast<int>(std::min<double>(allowed_cores(), std::ceil(container_limits().cpus)));
}

/// One parallel loop. Each worker starts on a share of its own, so that the same core meets the
/// same data in loop after loop, and then helps with the other shares.
class Loop {
 public:
  Loop(std::size_t count, int workers, TaskFunction function, const void* context)
      : count_(count), workers_(workers), function_(function), context_(context) {
    for (int share = 0; share < workers; ++share) next_[share] = share_begin(share);
  }

  void work(int worker) noexcept {
    if (worker >= workers_) return;
    const ThreadScope nested_loops_are_serial(1);
    const MemoryScope callers_limit(bytes_);
    try {
      for (int turn = 0; turn < workers_; ++turn) {
        const int share = (worker + turn) % workers_;
        for (std::size_t task; !failed_ && (task = next_[share]++) < share_begin(share + 1);) {
          poll_interrupt();
          function_(context_, task, worker);
        }
      }
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  std::size_t share_begin(int share) const { return count_ * share / workers_; }

  std::size_t count_;
  int workers_;
  TaskFunction function_;
  const void* context_;
  double bytes_ = scope_bytes();
  std::atomic<std::size_t> next_[kMaxThreads];
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
};

/// Workers that are never joined. The caller never waits for one that has not entered the loop,
/// so a busy machine slows a loop only to serial speed.
class Pool {
 public:
  /// False if another thread's loop has the pool.
  bool try_run(Loop& loop, int workers) {
    if (taken_.exchange(true)) return false;
    grow(workers - 1);
    loop_ = &loop;
    ++generation_;
    if (sleepers_ > 0) {
      const std::lock_guard<std::mutex> lock(mutex_);
      wake_.notify_all();
    }
    loop.work(0);
    loop_ = nullptr;
    while (inside_ > 0) std::this_thread::yield();
    taken_ = false;
    return true;
  }

 private:
  void grow(int helpers) noexcept {
    try {
      for (; helpers_ < helpers; ++helpers_) {
        std::thread([this, worker = helpers_ + 1] { serve(worker); }).detach();
      }
    } catch (const std::exception&) {
      // No more threads to be had: those that exist take the work.
    }
  }

  void serve(int worker) {
    for (unsigned seen = 0;;) {
      wait_past(seen);
      seen = generation_;
      ++inside_;
      if (Loop* loop = loop_) loop->work(worker);
      --inside_;
    }
  }

  /// Loops follow each other within microseconds, far sooner than a sleeping thread wakes.
  void wait_past(unsigned seen) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
    while (std::chrono::steady_clock::now() < deadline) {
      if (generation_ != seen) return;
      std::this_thread::yield();
    }
    std::unique_lock<std::mutex> lock(mutex_);
    ++sleepers_;
    wake_.wait(lock, [&] { return generation_ != seen; });
    --sleepers_;
  }

  std::atomic<bool> taken_{false};
  std::atomic<Loop*> loop_{nullptr};
  std::atomic<unsigned> generation_{0};
  std::atomic<int> inside_{0}, sleepers_{0};
  int helpers_ = 0;
  std::mutex mutex_;
  std::condition_variable wake_;
};

Pool& pool() {
  // A forked child has none of the workers and may inherit a held lock, so it starts afresh.
  alignas(Pool) static char storage[sizeof(Pool)];
  static Pool* const instance = [] {
    pthread_atfork(nullptr, nullptr, [] { new (storage) Pool; });
    return new (storage) Pool;
  }();
  return *instance;
}

}  // namespace

ThreadScope::ThreadScope(int threads) : outer_(scope_threads) {
  scope_threads = std::min(threads > 0 ? threads : default_threads(), kMaxThreads);
}

ThreadScope::~ThreadScope() { scope_threads = outer_; }

int thread_count() { return scope_threads; }

void run_tasks(std::size_t count, TaskFunction function, const void* context) {
  const int workers = static_cast<int>(std::min<std::size_t>(count, scope_threads));
  if (workers <= 1) {
    for (std::size_t task = 0; task < count; ++task) {
      poll_interrupt();
      function(context, task, 0);
    }
    return;
  }
  Loop loop(count, workers, function, context);
  if (!pool().try_run(loop, workers)) loop.work(0);
  loop.rethrow();
}

}  // namespace pyias::detail
