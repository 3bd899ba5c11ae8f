#include "runtime/container.hpp"

#include <algorithm>
#include <fstream>
#include <limits>

namespace pyias::detail {
namespace {

/// The next number in a file. No limit is written as "max" or −1.
template <class File>
double next_limit(File&& file) {
  double value;
  return file >> value && value > 0 ? value : kUnlimited;
}

void tighten(ContainerLimits& limits, const std::string& folder) {
  const auto open = [&](const char* name) { return std::ifstream(folder + "/" + name); };
  limits.bytes = std::min(
      {limits.bytes, next_limit(open("memory.max")), next_limit(open("memory.limit_in_bytes"))});
  const auto share = [&](auto&& quota, auto&& period) {
    const double running = next_limit(quota), whole = next_limit(period);
    if (whole < kUnlimited) limits.cpus = std::min(limits.cpus, running / whole);
  };
  std::ifstream both = open("cpu.max");
  share(both, both);
  share(open("cpu.cfs_quota_us"), open("cpu.cfs_period_us"));
}

/// The process's group for a controller, from lines "number:controllers:path". Version 2 has one
/// line, which names no controller.
std::string own_group(const std::string& root, const std::string& controller) {
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string number, names, path; std::getline(file, number, ':') &&
                                        std::getline(file, names, ':') &&
                                        std::getline(file, path);) {
    if (("," + names + ",").find("," + controller + ",") != std::string::npos) return path;
  }
  return "";
}

}  // namespace

ContainerLimits read_container_limits(const std::string& root) {
  ContainerLimits limits{kUnlimited, kUnlimited};
  for (const char* controller : {"", "memory", "cpu"}) {
    // A container may have its own group mounted as the top, so folders on the way can be missing.
    const std::string group = own_group(root, controller) + "/";
    for (std::size_t end = 0; (end = group.find('/', end)) != std::string::npos; ++end) {
      tighten(limits, root + "/sys/fs/cgroup/" + controller + group.substr(0, end));
    }
  }
  return limits;
}

const ContainerLimits& container_limits() {
  static const ContainerLimits limits = read_container_limits("");
  return limits;
}

}  // namespace pyias::detail
