// Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), a step at a time, so that each
// caller keeps its own rule for stopping.
#pragma once

#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "runtime/buffer.hpp"

namespace pyias::detail {

/// For H x = b, with the preconditioner M. The callables `apply` and `precondition` take (v, out),
/// set out to H v and to M⁻¹ v, and return vᵀ out.
class ConjugateGradients {
 public:
  explicit ConjugateGradients(std::size_t n) : direction_(n), product_(n) {}

  /// Call first, and whenever M has changed.
  template <class Precondition>
  void start(const Vector& residual, const Precondition& precondition) {
    gamma_ = precondition(residual, product_);
    beta_ = 0;
  }

  /// rᵀM⁻¹r, for the residual r = b − H x.
  double gamma() const { return gamma_; }

  /// Moves x and the residual. Returns the energy dᵀHd of that move d, or zero if H has no
  /// curvature there. If M⁻¹ is a `diagonal`, giving that saves two passes.
  template <class Apply, class Precondition>
  double step(double* x, Vector& residual, const Apply& apply, const Precondition& precondition,
              const double* diagonal = nullptr) {
    const IterationKernels& kernels = iteration_kernels();
    const std::size_t n = residual.size();
    if (diagonal) {
      threaded(kernels.turn, n, diagonal, residual.data(), beta_, direction_.data());
    } else {
      combine(n, 1, product_.data(), beta_, direction_.data(), direction_.data());
    }
    const double curvature = apply(direction_, product_);
    if (!(curvature > 0)) return 0;
    const double alpha = gamma_ / curvature, energy = alpha * gamma_;
    double next = threaded(kernels.advance, n, alpha, direction_.data(), product_.data(), diagonal,
                           x, residual.data());
    if (!diagonal) next = precondition(residual, product_);
    beta_ = next / gamma_;
    gamma_ = next;
    return energy;
  }

 private:
  Vector direction_, product_;
  double gamma_ = 0, beta_ = 0;
};

}  // namespace pyias::detail
