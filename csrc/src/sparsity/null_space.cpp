#include "sparsity/null_space.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "factor/factors.hpp"
#include "kernels/vector.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

double largest_magnitude(const double* values, std::size_t count) {
  double largest = 0;
  for (std::size_t k = 0; k < count; ++k) largest = std::max(largest, std::abs(values[k]));
  return largest;
}

/// Weights that scale each row to a largest entry of 1.
std::vector<double> balancing_weights(const SparseRows& matrix) {
  std::vector<double> weights(matrix.height());
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const double largest = largest_magnitude(matrix.row(i).values, matrix.row(i).size);
    weights[i] = largest > 0 ? std::clamp(1 / (largest * largest), 1e-300, 1e300) : 1;
  }
  return weights;
}

}  // namespace

NullSpace component_constants(const SparseRows& matrix, Span<const std::size_t> fixed) {
  const std::size_t ground = matrix.width;
  std::vector<std::size_t> leader(ground + 1), next(ground + 1);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](std::size_t i) {
    while (leader[i] != i) i = leader[i] = leader[leader[i]];
    return i;
  };
  for (std::size_t i : fixed) leader[i] = ground;
  for (std::size_t i = 0; i < matrix.height(); ++i) {
    const Row row = matrix.row(i);
    if (row.size == 0) continue;
    const std::size_t a = find(row.columns[0]), b = find(row.size == 1 ? ground : row.columns[1]);
    leader[std::min(a, b)] = std::max(a, b);
  }
  NullSpace basis;
  for (std::size_t i = 0; i < ground; ++i) ++next[find(i)];
  for (std::size_t i = 0; i < ground; ++i) {
    if (next[i] == 0) continue;
    basis.starts.push_back(basis.starts.back() + next[i]);
    next[i] = basis.starts.end()[-2];
  }
  basis.indices.resize(basis.starts.back());
  basis.values.assign(basis.starts.back(), 1.0);
  for (std::size_t i = 0; i < ground; ++i) {
    if (find(i) != ground) basis.indices[next[find(i)]++] = i;
  }
  return basis;
}

bool has_triangular_rows(const SparseRows& matrix, const SparseRows& transposed) {
  std::vector<std::size_t> open(matrix.height()), ready;
  std::vector<bool> settled(matrix.width);
  for (std::size_t i = 0; i < matrix.height(); ++i) {
    if ((open[i] = matrix.row(i).size) == 1) ready.push_back(i);
  }
  for (std::size_t k = 0; k < ready.size(); ++k) {
    const Row row = matrix.row(ready[k]);
    const Index* last = std::find_if(row.columns, row.columns + row.size,
                                     [&](Index column) { return !settled[column]; });
    if (last == row.columns + row.size) continue;
    settled[*last] = true;
    const Row users = transposed.row(*last);
    for (std::size_t u = 0; u < users.size; ++u) {
      if (--open[users.columns[u]] == 1) ready.push_back(users.columns[u]);
    }
  }
  return std::find(settled.begin(), settled.end(), false) == settled.end();
}

NullSpace null_vectors(const SparseRows& matrix, const SparseRows& transposed,
                       const Symbolic& symbolic, const std::vector<Index>& dependent) {
  constexpr int kMaxRefinements = 6;
  const std::size_t n = matrix.width;
  const std::vector<double> weights = balancing_weights(matrix);
  const auto factor = rotation_factor(symbolic, dependent);
  factor->factorize(weights.data(), nullptr);
  NullSpace basis;
  std::vector<double> z(n), correction(n), y(matrix.height());
  const auto append = [&](std::size_t i, double value) {
    if (basis.values.size() == basis.values.capacity() && basis.values.size() > 1 << 20) {
      require_memory(48.0 * static_cast<double>(basis.values.size()), "the null space of L",
                     "add rows to L, so that fewer directions go unpenalised");
    }
    basis.indices.push_back(i);
    basis.values.push_back(value);
  };
  for (Index column : dependent) {
    if (transposed.row(column).size == 0) {
      append(column, 1);
    } else {
      std::fill(z.begin(), z.end(), 0.0);
      double size = z[column] = 1;
      // z −= M⁻¹ M z on the other columns, repeated to undo the rounding of the normal equations.
      for (int pass = 0; pass < kMaxRefinements; ++pass) {
        matrix.multiply(z.data(), y.data());
        multiply(y.size(), weights.data(), y.data(), y.data());
        transposed.multiply(y.data(), correction.data());
        factor->solve(correction.data(), correction.data());
        combine(n, 1, z.data(), -1, correction.data(), z.data());
        size = largest_magnitude(z.data(), n);
        if (pass > 0 && largest_magnitude(correction.data(), n) <= 1e-13 * size) break;
      }
      for (std::size_t i = 0; i < n; ++i) {
        if (std::abs(z[i]) > 1e-17 * size) append(i, z[i] / size);
      }
    }
    basis.starts.push_back(basis.indices.size());
  }
  return basis;
}

}  // namespace pyias::detail
