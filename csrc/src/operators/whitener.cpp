#include <algorithm>
#include <cmath>

#include "kernels/blas.hpp"
#include "operators/entries.hpp"
#include "operators/linear_map.hpp"
#include "runtime/buffer.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

class Whitener final : public LinearMap {
 public:
  Whitener(size_t m, Vector factor) : LinearMap(m, m), factor_(std::move(factor)) {}

  void forward(const double* x, double* y, double*) const override {
    std::copy_n(x, rows(), y);
    solve_lower(rows(), factor_.data(), rows(), y);
  }
  void adjoint(const double* y, double* x, double*) const override {
    std::copy_n(y, rows(), x);
    solve_lower_transpose(rows(), factor_.data(), rows(), x);
  }
  double normal_cost() const override { return rows() * (40 + 0.2 * rows()); }

 private:
  Vector factor_;
};

}  // namespace

MapPtr whitener(Span<const double> covariance, size_t m) {
  constexpr const char* kName = "the noise covariance (noise_cov)";
  require_finite_array({m, m}, covariance.data(), covariance.size(), kName);
  const auto entry = [&](size_t i, size_t j) { return covariance[i * m + j]; };
  require_memory(8.0 * m * m, kName, "give one standard deviation for each datum instead");
  Vector factor(m * m), deviation(m);
  for (size_t i = 0; i < m; ++i) {
    deviation[i] = std::sqrt(std::abs(entry(i, i)));
    for (size_t j = 0; j <= i; ++j) {
      // Loose enough for a matrix that was computed in float32.
      if (std::abs(entry(i, j) - entry(j, i)) > 1e-6 * deviation[i] * deviation[j]) {
        reject(kName, " has ", entry(i, j), " at ", tuple_text({i, j}), " but ", entry(j, i),
               " at ", tuple_text({j, i}), "; it must be symmetric");
      }
      factor[i * m + j] = entry(i, j) / 2 + entry(j, i) / 2;
    }
  }
  // A pivot at the level of rounding error is a singular matrix's zero.
  const size_t factored = cholesky(m, factor.data(), m);
  for (size_t i = 0; i < m; ++i) {
    if (i < factored && factor[i * m + i] > std::sqrt(4e-16 * m) * deviation[i]) continue;
    reject(kName, " must be positive definite, but its leading ", i + 1, " x ", i + 1,
           " block is not; add a small multiple of the identity, or drop dependent data");
  }
  return std::make_shared<Whitener>(m, std::move(factor));
}

}  // namespace pyias::detail
