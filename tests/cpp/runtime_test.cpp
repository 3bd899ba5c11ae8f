#include <unistd.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <map>
#include <thread>

#include "check.hpp"
#include "runtime/container.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace {

using namespace pyias::detail;

/// Of a machine with that /proc/self/cgroup, and those files under /sys/fs/cgroup.
ContainerLimits limits_of(const char* groups, const std::map<std::string, const char*>& files) {
  namespace fs = std::filesystem;
  const fs::path root = fs::temp_directory_path() / ("pyias_groups_" + std::to_string(getpid()));
  const auto write = [](const fs::path& path, const char* text) {
    fs::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  };
  write(root / "proc/self/cgroup", groups);
  for (const auto& [name, text] : files) write(root / "sys/fs/cgroup" / name, text);
  const ContainerLimits limits = read_container_limits(root.string());
  fs::remove_all(root);
  return limits;
}

}  // namespace

TEST(the_tightest_group_above_the_process_counts) {
  const auto limits = limits_of("0::/job/step/task", {{"memory.max", "9000"},
                                                      {"job/memory.max", "5000"},
                                                      {"job/cpu.max", "max 100000"},
                                                      {"job/step/cpu.max", "150000 100000"},
                                                      {"job/step/task/memory.max", "max"},
                                                      {"other/memory.max", "1000"}});
  CHECK(limits.bytes == 5000 && limits.cpus == 1.5);
}

TEST(groups_of_version_one_count) {
  const auto limits = limits_of("5:cpuset:/a\n4:memory:/b\n3:cpu,cpuacct:/docker/c\n0::/",
                                {{"memory/a/memory.limit_in_bytes", "1000"},
                                 {"memory/b/memory.limit_in_bytes", "7000"},
                                 {"cpu/cpu.cfs_quota_us", "200000"},
                                 {"cpu/cpu.cfs_period_us", "100000"},
                                 {"cpu/docker/cpu.cfs_quota_us", "-1"},
                                 {"cpu/docker/cpu.cfs_period_us", "100000"}});
  CHECK(limits.bytes == 7000 && limits.cpus == 2);
}

TEST(no_groups_set_no_limit) {
  const auto limits = limits_of("", {});
  CHECK(std::isinf(limits.bytes) && std::isinf(limits.cpus));
}

TEST(workers_keep_the_callers_memory_limit) {
  const ThreadScope threads(2);
  const MemoryScope memory(1000);
  std::atomic<int> arrived{0}, limited{0};
  parallel_for(2, [&](std::size_t, int) {
    limited += available_bytes() == 1000;
    for (++arrived; arrived < 2;) std::this_thread::yield();
  });
  CHECK(limited == 2);
}

TEST(any_parallel_loop_can_be_interrupted) {
  const std::function<void()> hook = [] { throw std::runtime_error("interrupted"); };
  const auto nap = [](std::size_t, int) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  };
  for (int count : {1, 2}) {
    const ThreadScope threads(count);
    const InterruptScope scope(hook);
    CHECK_THROWS(parallel_for(1000, nap), "interrupted");
  }
}
