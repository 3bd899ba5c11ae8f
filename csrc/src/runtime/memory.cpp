#include "runtime/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <limits>

#include "pyias/errors.hpp"
#include "runtime/container.hpp"
#include "runtime/errors.hpp"

namespace pyias::detail {
namespace {

constexpr double kMebibyte = 1024.0 * 1024.0;
thread_local double scope_limit = kUnlimited;

double page_bytes() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

double machine_bytes() {
  static const double bytes = std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page_bytes(),
                                       container_limits().bytes);
  return bytes;
}

/// What is left of a `resource` whose use is that `column` of /proc/self/statm.
double left_of(int resource, int column) {
  rlimit limit;
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kUnlimited;
  std::ifstream usage("/proc/self/statm");
  double pages = 0;
  for (int k = 0; k <= column; ++k) usage >> pages;
  return std::max(0.0, static_cast<double>(limit.rlim_cur) - pages * page_bytes());
}

std::string readable(double bytes) {
  if (bytes < kMebibyte) return concat(std::fixed, std::setprecision(0), bytes, " bytes");
  const bool large = bytes >= 1024 * kMebibyte;
  return concat(std::fixed, std::setprecision(1), bytes / kMebibyte / (large ? 1024 : 1),
                large ? " GiB" : " MiB");
}

}  // namespace

MemoryScope::MemoryScope(double bytes) : outer_(scope_limit) {
  if (bytes > 0) scope_limit = std::min(scope_limit, bytes);
}

MemoryScope::~MemoryScope() { scope_limit = outer_; }

double scope_bytes() { return scope_limit; }

double available_bytes() {
  return std::min({machine_bytes(), left_of(RLIMIT_AS, 0), left_of(RLIMIT_DATA, 5), scope_limit});
}

void require_memory(double bytes, const char* what, const char* remedy) {
  const double available = available_bytes();
  if (bytes <= available) return;
  throw OutOfMemory(concat(what, " needs about ", readable(bytes), " of memory, but only ",
                           readable(available), " is available: ", remedy));
}

}  // namespace pyias::detail
