#include <algorithm>

#include "kernels/vector.hpp"
#include "operators/sparse_gram.hpp"

namespace pyias::detail {
namespace {

class IdentityMap final : public LinearMap {
 public:
  explicit IdentityMap(std::size_t size) : LinearMap(size, size) {}

  void forward(const double* x, double* y, double*) const override { copy(cols(), x, y); }
  void adjoint(const double* y, double* x, double*) const override { copy(cols(), y, x); }
  void normal(const double* x, const double* weights, double* y, double* z,
              double*) const override {
    copy(cols(), x, y);
    weights ? multiply(cols(), weights, x, z) : copy(cols(), x, z);
  }

  bool knows_column_norms() const override { return true; }
  void column_norms(const double* weights, double* squared) const override {
    if (weights) return copy(cols(), weights, squared);
    std::fill_n(squared, cols(), 1.0);
  }

  std::unique_ptr<Gram> gram(const double* weights) const override {
    return sparse_gram(rows(), weights, [](std::size_t j, Lines& lines) { lines.add(j, 1); });
  }

  double normal_cost() const override { return 100.0 + cols(); }
  double gram_cost(std::size_t k, bool) const override { return sparse_gram_cost(rows(), k, 1); }
};

}  // namespace
}  // namespace pyias::detail

namespace pyias {

OperatorPtr identity(std::size_t size) {
  return std::make_shared<detail::IdentityMap>(detail::checked_size({size}, "the unknown"));
}

}  // namespace pyias
