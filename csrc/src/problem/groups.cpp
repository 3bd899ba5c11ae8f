#include "problem/groups.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "runtime/errors.hpp"

namespace pyias::detail {

Groups::Groups(Span<const std::int64_t> labels, std::size_t per_channel, std::size_t channels)
    : count_(per_channel) {
  if (!labels.empty() && labels.size() != per_channel) {
    reject("groups has ", labels.size(), " labels, but there are ", per_channel, " coefficients");
  }
  if (per_channel == 0 || (labels.empty() && channels == 1)) return;
  if (per_channel * channels > std::numeric_limits<std::uint32_t>::max()) {
    reject("groups cannot cover ", per_channel * channels, " coefficients; the limit is 2^32 - 1");
  }
  std::vector<std::uint32_t> order(per_channel);
  std::iota(order.begin(), order.end(), 0u);
  if (!labels.empty()) {
    std::stable_sort(order.begin(), order.end(),
                     [&](std::uint32_t a, std::uint32_t b) { return labels[a] < labels[b]; });
  }
  members_.reserve(per_channel * channels);
  for (std::size_t k = 0; k < per_channel; ++k) {
    if (k == 0 || labels.empty() || labels[order[k]] != labels[order[k - 1]]) {
      starts_.push_back(static_cast<std::uint32_t>(members_.size()));
    }
    for (std::size_t channel = 0; channel < channels; ++channel) {
      members_.push_back(static_cast<std::uint32_t>(order[k] * channels + channel));
    }
  }
  count_ = starts_.size();
  starts_.push_back(static_cast<std::uint32_t>(members_.size()));

  std::vector<double> sizes(count_);
  for (std::size_t g = 0; g < count_; ++g) sizes[g] = starts_[g + 1] - starts_[g];
  sizes_ = Field(std::move(sizes));
  if (sizes_.min() == sizes_.max()) sizes_ = sizes_[0];
}

const double* Groups::norms(const Vector& y, Vector& storage) const {
  if (trivial()) return y.data();
  storage.resize(count_);
  for_each([&](std::size_t g, auto members) {
    double square = 0;
    for (std::size_t i : members) square += y[i] * y[i];
    storage[g] = std::sqrt(square);
  });
  return storage.data();
}

void Groups::spread(const double* values, double* out) const {
  for_each([&](std::size_t g, auto members) {
    for (std::size_t i : members) out[i] = values[g];
  });
}

}  // namespace pyias::detail
