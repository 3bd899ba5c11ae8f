#pragma once

#include <cstddef>
#include <vector>

#include "operators/linear_map.hpp"

namespace pyias::detail {

/// A square matrix that is the identity but for small dense blocks on disjoint sets of indices.
class Blockwise {
 public:
  explicit Blockwise(std::size_t size) : block_of_(size, kNoBlock) {}

  /// `matrix` is row-major, with a row and a column for each of `members`.
  void add(Span<const std::size_t> members, const double* matrix);
  bool is_identity() const { return members_.empty(); }
  bool is_diagonal() const { return members_.size() == blocks_.size(); }
  /// out = T v, or Tᵀ v. They must not overlap.
  void apply(const double* v, double* out, bool transposed = false) const;

  /// Calls visit(i, T[i, j]) for the entries of column j.
  template <class Visit>
  void for_column(std::size_t j, const Visit& visit) const {
    if (block_of_[j] == kNoBlock) return visit(j, 1.0);
    const Block& block = blocks_[block_of_[j]];
    const std::size_t* members = &members_[block.first_member];
    std::size_t column = 0;
    while (members[column] != j) ++column;
    for (std::size_t i = 0; i < block.size; ++i) {
      visit(members[i], values_[block.first_value + i * block.size + column]);
    }
  }

 private:
  static constexpr std::size_t kNoBlock = ~std::size_t{0};
  struct Block {
    std::size_t first_member, first_value, size;
  };

  std::vector<Block> blocks_;
  std::vector<std::size_t> block_of_, members_;
  std::vector<double> values_;
};

/// A T, with Gram matrices that cost no more than those of A.
MapPtr with_unknowns_changed(MapPtr a, std::shared_ptr<const Blockwise> t);

}  // namespace pyias::detail
