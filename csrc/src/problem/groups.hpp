#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "hypermodel/field.hpp"
#include "pyias/span.hpp"
#include "runtime/buffer.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {

/// Which coefficients share a variance.
class Groups {
 public:
  Groups() = default;
  /// `labels` is empty, or has an entry for each of the `per_channel` coefficients.
  Groups(Span<const std::int64_t> labels, std::size_t per_channel, std::size_t channels);

  std::size_t count() const { return count_; }
  /// Whether coefficient g alone is group g.
  bool trivial() const { return starts_.empty(); }
  const Field& sizes() const { return sizes_; }

  /// Calls body(g, members), where `members` is a range of coefficient indices.
  template <class Body>
  auto visit(std::size_t g, const Body& body) const {
    if (trivial()) return body(g, std::array<std::size_t, 1>{g});
    return body(g, Span<const std::uint32_t>(&members_[starts_[g]], starts_[g + 1] - starts_[g]));
  }

  /// visit() for every group, on the threads.
  template <class Body>
  void for_each(const Body& body) const {
    for_ranges(
        count_,
        [&](std::size_t g, std::size_t end) {
          for (; g < end; ++g) visit(g, body);
        },
        kGrain);
  }

  /// Values whose magnitudes are the group norms of y: y itself, or the norms put in `storage`.
  const double* norms(const Vector& y, Vector& storage) const;
  /// The value of its group for each coefficient.
  void spread(const double* values, double* out) const;

 private:
  static constexpr std::size_t kGrain = 8192;

  std::size_t count_ = 0;
  std::vector<std::uint32_t> starts_, members_;
  Field sizes_ = 1;
};

}  // namespace pyias::detail
