// The fused passes of the iterative solvers, on the indices [begin, end).
#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"
#include "kernels/field.hpp"

namespace pyias::detail {

/// The primal half of a primal-dual step: d = clip(x − tau (u + pull)) − x; then ahead = x + 2d and
/// x ← x + relax·d.
struct PrimalStep {
  double tau, relax;
  FieldView low, high;
  double *u, *x, *ahead;
  /// Before that, each unless null: u moves by `gain` towards normal − projected, and `mean`
  /// towards the last `ahead`.
  double gain = 0;
  const double *normal = nullptr, *projected = nullptr;
  double* mean = nullptr;
  /// Unless null, AᵀWA is this diagonal, and u is not used: the data term's gradient is taken at
  /// the end of the step, x + d.
  const double* diagonal = nullptr;
};

/// The dual half for a gamma law: p moves by `relax` towards the proximal point of p + step·y.
struct DualStep {
  double step, relax;
  /// The slope λ = √(2/ϑ) of the penalty far from zero, and θ(0).
  FieldView slope, theta0;
  /// One over a typical slope, which brings p into the range of single precision.
  double unit;
};

struct IterationKernels {
  /// Σ weights (a − b)². A null `weights` is all ones, a null `b` all zeros.
  double (*distance)(std::size_t begin, std::size_t end, const double* weights, const double* a,
                     const double* b);
  /// out = weights ∘ (a − b)
  void (*weighted_difference)(std::size_t begin, std::size_t end, const double* weights,
                              const double* a, const double* b, double* out);
  /// out += weights ∘ v; returns v · out.
  double (*add_weighted)(std::size_t begin, std::size_t end, const double* weights, const double* v,
                         double* out);
  /// x += alpha p and r −= alpha q. Given `diagonal`, returns Σ diagonal r².
  double (*advance)(std::size_t begin, std::size_t end, double alpha, const double* p,
                    const double* q, const double* diagonal, double* x, double* r);
  /// p = diagonal ∘ r + beta p
  void (*turn)(std::size_t begin, std::size_t end, const double* diagonal, const double* r,
               double beta, double* p);
  /// Σ weights (x + alpha p)²
  double (*trial_energy)(std::size_t begin, std::size_t end, const double* weights, const double* x,
                         double alpha, const double* p);
  void (*clip)(std::size_t begin, std::size_t end, FieldView low, FieldView high, double* x);

  /// The arrays `pull` and `y` of these two start at `begin`.
  void (*primal_step)(std::size_t begin, std::size_t end, const PrimalStep& step,
                      const double* pull);
  void (*dual_step)(std::size_t begin, std::size_t end, const DualStep& step, const double* y,
                    double* p);
  /// The same for groups, in three parts: add the squares of p + step·y and of p to `trial` and
  /// `last`; find the factor that takes the first to the proximal point; and move p.
  void (*dual_squares)(std::size_t begin, std::size_t end, const DualStep& step, const double* y,
                       const double* p, double* trial, double* last);
  void (*dual_shrink)(std::size_t begin, std::size_t end, const DualStep& step, const double* trial,
                      const double* last, double* factor);
  void (*dual_move)(std::size_t begin, std::size_t end, const DualStep& step, const double* factor,
                    const double* y, double* p);
  /// The conjugate of a gamma penalty, −Σ η log(1 − p²/λ²).
  double (*conjugate)(std::size_t begin, std::size_t end, FieldView eta, FieldView slope,
                      const double* p);
};
PYIAS_DECLARE_KERNELS(IterationKernels, iteration_kernels);

}  // namespace pyias::detail
