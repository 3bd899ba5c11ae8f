// A sparse matrix is held twice, by rows and by columns. Both products then only gather, which is
// faster than one pass that gathers and scatters, and threads need no partial sums.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "kernels/slices.hpp"
#include "operators/compressed.hpp"
#include "operators/sparse_gram.hpp"
#include "pyias/operators.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;
using std::uint32_t;

/// Lines in the form of kernels/slices.hpp. Entry k of line i lies at first[i] + k * kSlice.
template <class Index, class Value>
struct Slices {
  explicit Slices(std::vector<uint32_t> line_lengths)
      : lengths(std::move(line_lengths)), order(lengths.size()), first(lengths.size()) {
    // Sorting within a window leaves little padding, and keeps neighbours near each other.
    constexpr size_t kWindow = 256;
    const size_t lines = lengths.size();
    std::iota(order.begin(), order.end(), 0);
    for (size_t i = 0; i < lines; i += kWindow) {
      std::sort(order.begin() + i, order.begin() + std::min(i + kWindow, lines),
                [&](uint32_t a, uint32_t b) {
                  return lengths[a] != lengths[b] ? lengths[a] > lengths[b] : a < b;
                });
    }
    for (size_t i = 0; i < lines; ++i) {
      if (i % kSlice == 0) starts.push_back(starts.back() + kSlice * lengths[order[i]]);
      first[order[i]] = starts[i / kSlice] + i % kSlice;
    }
    indices.resize(starts.back());
    values.resize(starts.back());
  }

  void gather(const double* in, double* out) const {
    const SliceView view{lengths.size(), starts.data(), order.data(), indices.data(),
                         values.data()};
    const auto kernel = slice_kernels().gather[sizeof(Index) == 4][sizeof(Value) == 8];
    const size_t slices = starts.size() - 1;
    for_ranges(
        slices, [&](size_t begin, size_t end) { kernel(view, begin, end, in, out); },
        16384 * slices / (values.size() + 1));
  }

  template <class Body>
  void for_entries(size_t line, const Body& body) const {
    for (size_t k = first[line], end = k + lengths[line] * kSlice; k < end; k += kSlice) {
      body(size_t{indices[k]}, double{values[k]});
    }
  }

  std::vector<uint32_t> lengths, order;
  std::vector<size_t> first, starts{0};
  Buffer<Index> indices;
  Buffer<Value> values;
};

template <class Index, class Value>
class Sparse final : public LinearMap {
 public:
  Sparse(Slices<Index, Value> by_row, Slices<Index, Value> by_column)
      : LinearMap(by_row.lengths.size(), by_column.lengths.size()),
        by_row_(std::move(by_row)),
        by_column_(std::move(by_column)) {}

  void forward(const double* x, double* y, double*) const override {
    if (!has_few_entries(x)) return by_row_.gather(x, y);
    std::fill_n(y, rows(), 0.0);
    for (size_t j = 0; j < cols(); ++j) {
      const double scale = x[j];
      if (scale != 0) by_column_.for_entries(j, [&](size_t i, double a) { y[i] += a * scale; });
    }
  }

  void adjoint(const double* y, double* x, double*) const override { by_column_.gather(y, x); }

  bool knows_column_norms() const override { return true; }
  void column_norms(const double* weights, double* squared) const override {
    const auto sum_squares = [&](size_t begin, size_t end) {
      for (size_t place = begin; place < end; ++place) {
        const size_t j = by_column_.order[place];
        double total = 0;
        by_column_.for_entries(
            j, [&](size_t i, double a) { total += (weights ? weights[i] : 1) * a * a; });
        squared[j] = total;
      }
    };
    for_ranges(cols(), sum_squares, 2048);
  }

  std::unique_ptr<Gram> gram(const double* weights) const override {
    return sparse_gram(rows(), weights, [this](size_t j, Lines& lines) {
      by_column_.for_entries(j, [&](size_t i, double a) { lines.add(i, a); });
    });
  }

  double normal_cost() const override {
    const double entries = by_row_.values.size() + by_column_.values.size();
    return 100 + 0.065 * (sizeof(Index) + sizeof(Value)) * entries + rows() + cols();
  }

  double gram_cost(size_t k, bool) const override {
    return sparse_gram_cost(rows(), k, 1.0 * by_column_.values.size() / cols());
  }

 private:
  /// Whether scattering the columns where x is not zero beats gathering all rows.
  bool has_few_entries(const double* x) const {
    size_t entries = 0;
    for (size_t j = 0; j < cols(); ++j) {
      if (x[j] != 0 && (entries += by_column_.lengths[j] + 8) > by_row_.values.size() / 12) {
        return false;
      }
    }
    return true;
  }

  Slices<Index, Value> by_row_, by_column_;
};

/// A caller's CSR or CSC matrix whose structure has been checked.
template <class Index, class Value>
struct Compressed {
  size_t lines, length;
  const Index *starts, *indices;
  const Value* values;
  Order order;

  bool is_identity() const {
    for (size_t i = 0; i < lines; ++i) {
      const size_t k = starts[i];
      if (size_t(starts[i + 1]) != k + 1 || size_t(indices[k]) != i || values[k] != 1) return false;
    }
    return lines == length;
  }

  /// Counts the entries across the lines. False if a line has an index twice.
  bool count(std::vector<uint32_t>& across) const {
    std::vector<uint32_t> last_line(length, UINT32_MAX);
    bool distinct = true;
    for (size_t i = 0; i < lines; ++i) {
      for (size_t k = starts[i], end = starts[i + 1]; k < end; ++k) {
        const size_t j = indices[k];
        if (!std::isfinite(values[k])) {
          reject_entry("the matrix", values[k],
                       order == Order::row_major ? std::vector{i, j} : std::vector{j, i});
        }
        distinct &= last_line[j] != i;
        last_line[j] = static_cast<uint32_t>(i);
        ++across[j];
      }
    }
    return distinct;
  }

  template <class Narrow>
  OperatorPtr slice(std::vector<uint32_t> across_lengths) const {
    std::vector<uint32_t> lengths(lines);
    for (size_t i = 0; i < lines; ++i)
      lengths[i] = static_cast<uint32_t>(starts[i + 1] - starts[i]);
    Slices<Narrow, Value> along(std::move(lengths)), across(std::move(across_lengths));
    std::vector<size_t> next = across.first;
    for (size_t i = 0; i < lines; ++i) {
      if (i % 1024 == 0) poll_interrupt();
      for (size_t k = starts[i], end = starts[i + 1], to = along.first[i]; k < end; ++k) {
        const size_t j = indices[k];
        along.indices[to] = static_cast<Narrow>(j);
        across.indices[next[j]] = static_cast<Narrow>(i);
        along.values[to] = across.values[next[j]] = values[k];
        to += kSlice, next[j] += kSlice;
      }
    }
    if (order == Order::column_major) std::swap(along, across);
    return std::make_shared<Sparse<Narrow, Value>>(std::move(along), std::move(across));
  }

  OperatorPtr without_duplicates(size_t rows, size_t cols) const {
    Lines merged;
    for (size_t i = 0; i < lines; ++i) {
      for (Index k = starts[i]; k < starts[i + 1]; ++k) merged.add(indices[k], values[k]);
      merged.merge_duplicates();
      merged.end_line();
    }
    std::vector<std::int64_t> new_starts(merged.starts.begin(), merged.starts.end()), new_indices;
    std::vector<double> sums;
    for (auto [index, value] : merged.entries) new_indices.push_back(index), sums.push_back(value);
    return sparse<std::int64_t, double>(rows, cols, new_starts, new_indices, sums, order);
  }
};

}  // namespace
}  // namespace pyias::detail

namespace pyias {

template <class Index, class Value>
OperatorPtr sparse(std::size_t rows, std::size_t cols, Span<const Index> starts,
                   Span<const Index> indices, Span<const Value> values, Order order) {
  detail::check_structure(rows, cols, starts, indices, values.size(), order);
  const double bytes = 2.0 * (sizeof(Value) + 4) * values.size() + 32.0 * (rows + cols);
  if (bytes > 1e8) {
    detail::require_memory(bytes, "the sparse matrix", "pass it as a matrix-free operator");
  }
  const std::size_t lines = starts.size() - 1, length = rows + cols - lines;
  const detail::Compressed<Index, Value> matrix{lines,          length,        starts.data(),
                                                indices.data(), values.data(), order};
  if (matrix.is_identity()) return identity(rows);
  std::vector<std::uint32_t> across(length);
  if (!matrix.count(across)) return matrix.without_duplicates(rows, cols);
  return std::max(rows, cols) <= 65536 ? matrix.template slice<std::uint16_t>(std::move(across))
                                       : matrix.template slice<std::uint32_t>(std::move(across));
}

#define PYIAS_INSTANTIATE(Index, Value)                                                       \
  template OperatorPtr sparse(std::size_t, std::size_t, Span<const Index>, Span<const Index>, \
                              Span<const Value>, Order)
PYIAS_INSTANTIATE(std::int32_t, float);
PYIAS_INSTANTIATE(std::int32_t, double);
PYIAS_INSTANTIATE(std::int64_t, float);
PYIAS_INSTANTIATE(std::int64_t, double);

}  // namespace pyias
