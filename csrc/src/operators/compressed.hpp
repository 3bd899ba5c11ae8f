// Sparse matrices in plain compressed form.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "operators/entries.hpp"
#include "pyias/operators.hpp"

namespace pyias::detail {

/// Lines, that is rows or columns, of (index, value) entries. It is built line by line.
struct Lines {
  struct Entry {
    std::size_t index;
    double value;
  };
  std::vector<std::size_t> starts{0};
  std::vector<Entry> entries;

  std::size_t size() const { return starts.size() - 1; }
  Span<const Entry> operator[](std::size_t line) const {
    return {entries.data() + starts[line], starts[line + 1] - starts[line]};
  }
  void add(std::size_t index, double value) { entries.push_back({index, value}); }
  void end_line() { starts.push_back(entries.size()); }
  /// Sorts the entries of the line being built, and adds up those that share an index.
  void merge_duplicates();
  /// For indices below `length`. Each new line is sorted.
  Lines transposed(std::size_t length) const;
};

/// Throws unless a CSR or CSC matrix can be read safely.
template <class Index>
void check_structure(std::size_t rows, std::size_t cols, Span<const Index> starts,
                     Span<const Index> indices, std::size_t values, Order order) {
  if (rows == 0 || cols == 0 || rows > UINT32_MAX || cols > UINT32_MAX) {
    reject("the matrix has shape ", tuple_text({rows, cols}), "; each size must be from 1 to ",
           UINT32_MAX);
  }
  const bool by_rows = order == Order::row_major;
  const std::size_t lines = by_rows ? rows : cols, length = by_rows ? cols : rows;
  if (starts.size() != lines + 1) {
    reject("the matrix has ", starts.size(), " starts (indptr), but needs ", lines + 1);
  }
  if (indices.size() != values) {
    reject("the matrix has ", indices.size(), " indices but ", values, " values; they must match");
  }
  for (std::size_t i = 0; i <= lines; ++i) {
    const bool rises = i == 0 ? starts[0] == 0 : starts[i] >= starts[i - 1];
    if (rises && static_cast<std::size_t>(starts[i]) <= values) continue;
    reject("the matrix has starts (indptr) [", i, "] = ", starts[i],
           "; they must rise from 0 to at most its ", values, " values");
  }
  for (std::size_t k = 0, end = starts[lines]; k < end; ++k) {
    if (static_cast<std::size_t>(indices[k]) < length) continue;
    reject("the matrix has indices[", k, "] = ", indices[k], "; each must be from 0 to ",
           length - 1);
  }
}

}  // namespace pyias::detail
