#include "stages/convexity_map.hpp"

#include "kernels/threaded.hpp"

namespace pyias::detail {

ConvexityMap::ConvexityMap(const Law& law) {
  if (law.convex()) return;
  constexpr std::size_t kMostMapped = std::size_t{1} << 17;
  radius_ = law.convexity_radius();
  bits_.resize((law.size + 7) / 8);
  stride = law.size / kMostMapped + 1;
}

std::size_t ConvexityMap::record(const Groups& groups, const Vector& y) {
  const std::size_t size = groups.count(), mapped = (size + stride - 1) / stride;
  if (bits_.empty()) return size;
  const std::size_t count =
      threaded(theta_kernels().inside, size, groups.norms(y, norms_), radius_.view(), bits_.data());
  for (std::size_t k = 0; stride > 1 && k < mapped; ++k) {
    const unsigned bit = bits_[k * stride / 8] >> (k * stride % 8) & 1u;
    bits_[k / 8] = std::uint8_t((bits_[k / 8] & ~(1u << k % 8)) | bit << k % 8);
  }
  rows.insert(rows.end(), bits_.begin(), bits_.begin() + (mapped + 7) / 8);
  return count;
}

}  // namespace pyias::detail
