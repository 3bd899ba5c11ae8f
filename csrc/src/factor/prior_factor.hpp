// The factor seam: solves with the precision of the prior.
#pragma once

namespace pyias::detail {

/// Solves with M = Lᵀ diag(weights) L + diag(shift). One solve owns it. Neither function
/// allocates after its first call.
class PriorFactor {
 public:
  virtual ~PriorFactor() = default;
  /// Weights are positive and finite, and may span 20 orders of magnitude. `shift` is null for
  /// zero, else non-negative; an infinite entry holds that unknown at zero.
  virtual void factorize(const double* weights, const double* shift) = 0;
  /// out = M⁻¹ v, or a fixed symmetric positive definite approximation of it for a preconditioner.
  /// Where M is singular, some symmetric generalised inverse. `out` may be `v`.
  virtual void solve(const double* v, double* out) = 0;
};

enum class Accuracy {
  /// To rounding, or to about 1e-10 where the factor would not fit and solve() has to iterate.
  exact,
  /// Whatever takes least time in conjugate gradients.
  preconditioner,
};

}  // namespace pyias::detail
