#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "problem/weighted_map.hpp"

namespace pyias::detail {

/// Submatrices of AᵀWA at unit noise level. Entries are kept, since the sets asked for overlap.
class GramCache {
 public:
  explicit GramCache(const WeightedMap& weighted);

  /// The most columns that one submatrix may have.
  std::size_t capacity() const { return capacity_; }
  /// Rough nanoseconds for the entries that are not yet known.
  double cost(const std::vector<std::size_t>& columns) const;
  /// out = gain · (AᵀWA)[columns, columns], row-major with both triangles.
  void extract(const std::vector<std::size_t>& columns, double gain, Vector& out);

 private:
  static constexpr std::uint32_t kAbsent = ~std::uint32_t{0};

  bool known(std::size_t column) const { return !place_.empty() && place_[column] != kAbsent; }
  void learn(const std::vector<std::size_t>& columns);

  const WeightedMap* weighted_;
  std::size_t capacity_, size_ = 0, stride_ = 0;
  std::unique_ptr<Gram> gram_;
  std::vector<std::uint32_t> place_;
  std::vector<std::size_t> fresh_;
  Storage lower_;
};

}  // namespace pyias::detail
