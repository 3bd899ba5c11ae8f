// Cholesky's method with pivoting, which ends at the rank (Harbrecht, Peters and Schneider, 2012).
#include "problem/compression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/matrix.hpp"
#include "problem/box.hpp"
#include "problem/gram_cache.hpp"
#include "pyias/operators.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// What is left of a squared column norm by the rounding of some hundred subtractions.
constexpr double kNegligible = 1e-13;
/// Nanoseconds for an entry in the two products, and the gain that is worth the memory.
constexpr double kEntryCost = 0.22, kLeastGain = 2;

size_t most_rows(const LinearMap& map) {
  const double n = double(map.cols());
  return size_t(
      std::min({n, double(map.rows()), map.normal_cost() / (kLeastGain * kEntryCost * n)}));
}

}  // namespace

double compression_cost(const WeightedMap& weighted) {
  const LinearMap& map = *weighted.map;
  const double n = double(map.cols()), k = double(most_rows(map));
  if (map.cols() > GramCache(weighted).capacity()) return kInfinity;
  return map.gram_cost(map.cols(), !weighted.weights.empty()) + kEntryCost / 4 * n * k * k;
}

Compression compress(const WeightedMap& weighted) {
  const size_t n = weighted.map->cols(), limit = most_rows(*weighted.map);
  std::vector<size_t> all(n);
  std::iota(all.begin(), all.end(), size_t{0});
  Storage lower(n * n);
  const double* gram = lower.data();
  weighted.map->gram(weighted.weights_or_null())->append(all, lower.data(), n);

  // The share of each squared column norm that the rows so far leave out.
  Vector left(n), inverse(n), column(limit), known(n);
  for (size_t j = 0; j < n; ++j) {
    if (gram[j * n + j] > 0) left[j] = 1, inverse[j] = 1 / gram[j * n + j];
  }
  const auto rows = std::make_shared<Vector>();
  for (size_t k = 0;; ++k) {
    poll_interrupt();
    const size_t pivot = std::max_element(left.begin(), left.end()) - left.begin();
    if (left[pivot] <= kNegligible && k > 0) {
      return {as_linear_map(dense(k, n, *rows, Order::row_major, rows), "A"), rows};
    }
    if (k == limit || !(left[pivot] > kNegligible)) return {};
    rows->resize((k + 1) * n);
    for (size_t i = 0; i < k; ++i) column[i] = (*rows)[i * n + pivot];
    if (k > 0)
      matrix_kernels().doubles.combination(k, n, rows->data(), column.data(), known.data());
    const double unit = 1 / std::sqrt(gram[pivot * n + pivot] - known[pivot]);
    double* row = rows->data() + k * n;
    for (size_t j = 0; j < n; ++j) {
      row[j] = unit * (gram[std::max(j, pivot) * n + std::min(j, pivot)] - known[j]);
      left[j] -= row[j] * row[j] * inverse[j];
    }
    left[pivot] = 0;
  }
}

}  // namespace pyias::detail
