#pragma once

#include <limits>
#include <string>

namespace pyias::detail {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// What Linux's control groups allow this process, as set by Docker, Kubernetes, Slurm or systemd.
/// Each may be kUnlimited.
struct ContainerLimits {
  double bytes, cpus;
};

/// The tightest limits of the process's own group and all above it, in versions 1 and 2. `root` is
/// the folder that holds proc and sys.
ContainerLimits read_container_limits(const std::string& root);

/// Those of this process, read once.
const ContainerLimits& container_limits();

}  // namespace pyias::detail
