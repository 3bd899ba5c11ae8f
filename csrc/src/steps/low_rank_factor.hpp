#pragma once

#include "factor/prior_factor.hpp"
#include "problem/problem.hpp"
#include "steps/dense_factor.hpp"

namespace pyias::detail {

/// Solves with M + gain · BᵀB by Woodbury's identity, given solves with M.
class LowRankFactor {
 public:
  /// The steps of conjugate gradients that cost as much as factorize().
  static double steps_worth(const LinearMap& b, std::size_t coefficients);

  /// `prior` has been factorised, and is not singular. Both must outlive the solves.
  void factorize(PriorFactor& prior, const Compression& b, double gain);
  void solve(const double* v, double* out);

 private:
  PriorFactor* prior_ = nullptr;
  const Compression* b_ = nullptr;
  /// Bᵀ, B M⁻¹, and I / gain + B M⁻¹ Bᵀ.
  Vector transposed_, solved_, capacitance_, short_, long_;
  DenseFactor factor_;
};

}  // namespace pyias::detail
