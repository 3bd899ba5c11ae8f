#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

namespace pyias::detail {

using Index = std::uint32_t;
constexpr Index kNone = ~Index{0};
/// The most rows or columns a factor takes: padding may need four indices for each.
constexpr std::size_t kMaxIndex = std::size_t{1} << 29;

/// The non-zeros of one row, in distinct columns.
struct Row {
  std::size_t index, size;
  const Index* columns;
  const double* values;
};

/// A sparse L as the factorisations see it. Grids make up their rows as they are asked for.
class RowSource {
 public:
  virtual ~RowSource() = default;
  virtual std::size_t row_count() const = 0;
  virtual std::size_t column_count() const = 0;
  /// In order, leaving out rows of zeros.
  virtual void for_each_row(const std::function<void(const Row&)>& visit) const = 0;
  /// Whether each row is c (x_i − x_j) or c x_i, which makes Lᵀ W L a graph Laplacian.
  virtual bool is_incidence() const = 0;
};

}  // namespace pyias::detail
