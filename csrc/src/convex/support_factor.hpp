#pragma once

#include <cstddef>
#include <vector>

#include "runtime/buffer.hpp"

namespace pyias::detail {

/// The Cholesky factor of a Gram matrix on a support that changes by a few members at a time.
/// It is kept for a unit diagonal, so it outlasts a change of the noise level.
class SupportFactor {
 public:
  /// The members as rows of the Gram matrix, in the order that solve() has them.
  const std::vector<std::size_t>& members() const { return members_; }
  /// The Gram matrix was that of the columns `before`, and is now that of `after`.
  void renumber(const std::vector<std::size_t>& before, const std::vector<std::size_t>& after);

  /// Rough nanoseconds of update().
  double cost(const std::vector<std::size_t>& support) const { return plan(support).cost; }
  /// Makes these the members. `gram` is k × k, and may be only semidefinite. New members keep
  /// their order, and the last are the cheapest to drop.
  void update(const std::vector<std::size_t>& support, const double* gram, std::size_t k);
  /// v = G⁻¹ v
  void solve(double* v) const;

 private:
  /// Members from `cut` on are forgotten. Before it, those at the places `dropped` are rotated out.
  struct Plan {
    std::size_t cut;
    std::vector<std::size_t> dropped;
    double cost;
  };

  Plan plan(const std::vector<std::size_t>& support) const;
  void drop(std::size_t place);
  void reserve(std::size_t size, std::size_t known);
  double* row(std::size_t i) const { return factor_.data() + i * stride_; }

  std::vector<std::size_t> members_;
  /// The rows of the Gram matrix, which also stands for a member that has none.
  std::size_t rows_ = 0, stride_ = 0;
  /// For each member, 1 / √ of its diagonal entry.
  Vector scales_, cosines_, sines_;
  Storage factor_;
};

}  // namespace pyias::detail
