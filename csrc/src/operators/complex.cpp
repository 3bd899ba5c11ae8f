// A complex entry a + ib becomes the real block [a −b; b a], or its first column for a real
// unknown. The real matrix then has every fast path of its kind.
#include "operators/compressed.hpp"
#include "pyias/operators.hpp"
#include "runtime/buffer.hpp"
#include "runtime/memory.hpp"

namespace pyias {
namespace {

using std::size_t;
using Complex = std::complex<double>;

double block_entry(Complex value, size_t row, size_t column) {
  return row == column ? value.real() : row == 1 ? value.imag() : -value.imag();
}

void require_finite(Complex value, size_t row, size_t column) {
  for (double part : {value.real(), value.imag()}) {
    if (!std::isfinite(part)) detail::reject_entry("the matrix", part, {row, column});
  }
}

}  // namespace

OperatorPtr complex_dense(size_t rows, size_t cols, Span<const Complex> values, Unknown unknown,
                          Order order) {
  detail::require_size({rows, cols}, values.size(), "the matrix");
  const size_t parts = unknown == Unknown::complex ? 2 : 1, size = 2 * parts * values.size();
  detail::require_memory(8.0 * size, "the complex matrix", "pass it as a matrix-free operator");
  const auto real = std::make_shared<detail::Vector>(size);
  double* to = real->data();
  for (size_t row = 0; row < 2 * rows; ++row) {
    for (size_t i = row / 2, j = 0; j < cols; ++j) {
      const Complex value = values[order == Order::row_major ? i * cols + j : j * rows + i];
      require_finite(value, i, j);
      for (size_t part = 0; part < parts; ++part) *to++ = block_entry(value, row % 2, part);
    }
  }
  return dense(2 * rows, parts * cols, *real, Order::row_major, real);
}

OperatorPtr complex_sparse(size_t rows, size_t cols, Span<const std::int64_t> starts,
                           Span<const std::int64_t> indices, Span<const Complex> values,
                           Unknown unknown, Order order) {
  detail::check_structure(rows, cols, starts, indices, values.size(), order);
  const bool by_rows = order == Order::row_major;
  const size_t parts = unknown == Unknown::complex ? 2 : 1;
  const size_t line_parts = by_rows ? 2 : parts, index_parts = by_rows ? parts : 2;
  std::vector<std::int64_t> real_starts{0}, real_indices;
  std::vector<double> real_values;
  for (size_t line = 0; line < (starts.size() - 1) * line_parts; ++line) {
    const size_t i = line / line_parts, p = line % line_parts;
    for (std::int64_t k = starts[i]; k < starts[i + 1]; ++k) {
      const size_t j = indices[k];
      require_finite(values[k], by_rows ? i : j, by_rows ? j : i);
      for (size_t q = 0; q < index_parts; ++q) {
        real_indices.push_back(j * index_parts + q);
        real_values.push_back(block_entry(values[k], by_rows ? p : q, by_rows ? q : p));
      }
    }
    real_starts.push_back(real_values.size());
  }
  return sparse<std::int64_t, double>(2 * rows, parts * cols, real_starts, real_indices,
                                      real_values, order);
}

}  // namespace pyias
