#include "runtime/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <limits>

#include "pyias/errors.hpp"
#include "runtime/errors.hpp"

namespace pyias::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();
constexpr double kMebibyte = 1024.0 * 1024.0;
thread_local double scope_limit = kUnlimited;

double first_number(const char* path, double otherwise) {
  double value;
  return std::ifstream(path) >> value ? value : otherwise;
}

double page_bytes() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

double machine_bytes() {
  static const double bytes =
      std::min({static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page_bytes(),
                first_number("/sys/fs/cgroup/memory.max", kUnlimited),
                first_number("/sys/fs/cgroup/memory/memory.limit_in_bytes", kUnlimited)});
  return bytes;
}

double address_space_left() {
  rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kUnlimited;
  const double used = first_number("/proc/self/statm", 0) * page_bytes();
  return std::max(0.0, static_cast<double>(limit.rlim_cur) - used);
}

std::string readable(double bytes) {
  const bool large = bytes >= 1024 * kMebibyte;
  return concat(std::fixed, std::setprecision(1), bytes / kMebibyte / (large ? 1024 : 1),
                large ? " GiB" : " MiB");
}

}  // namespace

MemoryScope::MemoryScope(double bytes) : outer_(scope_limit) {
  if (bytes > 0) scope_limit = std::min(scope_limit, bytes);
}

MemoryScope::~MemoryScope() { scope_limit = outer_; }

double available_bytes() { return std::min({machine_bytes(), address_space_left(), scope_limit}); }

void require_memory(double bytes, const char* what, const char* remedy) {
  const double available = available_bytes();
  if (bytes <= available) return;
  throw OutOfMemory(concat(what, " needs about ", readable(bytes), " of memory, but only ",
                           readable(available), " is available: ", remedy));
}

}  // namespace pyias::detail
