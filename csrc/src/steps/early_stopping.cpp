// The paper's x step. CGLS on A L_θ⁺ has the same iterates as conjugate gradients on AᵀA
// preconditioned by M = LᵀΘ⁻¹L, with ‖w‖² = xᵀMx; that form needs one solve with M a step.
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "problem/null_fit.hpp"
#include "steps/x_step.hpp"

namespace pyias::detail {
namespace {

class EarlyStoppingStep final : public XStep {
 public:
  EarlyStoppingStep(Problem& problem, const EarlyStopping& settings)
      : problem_(problem),
        setup_(problem.setup),
        settings_(settings),
        null_fit_(problem),
        start_x_(setup_.n),
        start_residual_(setup_.m),
        start_descent_(setup_.n),
        direction_(setup_.n),
        image_(setup_.m),
        normal_(setup_.n) {
    if (!setup_.identity()) factor_ = setup_.transform->factor(Accuracy::exact);
    // The residual of x = 0 is −b, which project() treats like any other A x.
    combine(setup_.m, -1, problem.b().data(), 0, problem.b().data(), start_residual_.data());
    const Vector& projected = problem.projected_data();
    combine(setup_.n, -1, projected.data(), 0, projected.data(), start_descent_.data());
    null_fit_.project(start_x_, start_residual_, start_descent_);
    for (double& value : start_descent_) value = -value;
    weighted_start_ = weighted_ = start_residual_;
    multiply(setup_.m, problem.weights().data(), start_residual_.data(), weighted_start_.data());
  }

  StepReport step(const Law& law, Point& point) override {
    const double* diagonal = nullptr;
    if (factor_) {
      prior_weights(setup_, law, point.theta, weights_, scratch_);
      factor_->factorize(weights_.data(), nullptr);
    } else if (setup_.groups.trivial()) {
      diagonal = point.theta.data();
    } else {
      scratch_.resize(setup_.n);
      setup_.groups.spread(point.theta.data(), scratch_.data());
      diagonal = scratch_.data();
    }
    const int steps = iterate(diagonal, point.x);
    setup_.box.clip(point.x);
    if (setup_.box.present) {
      problem_.forward(point.x, point.ax);
    } else {
      combine(setup_.m, 1, problem_.b().data(), 1, residual_.data(), point.ax.data());
    }
    setup_.transform->apply(point.x.data(), point.y.data());
    return {steps};
  }

 private:
  /// With L = I, M⁻¹ is `diagonal`.
  int iterate(const double* diagonal, Vector& x) {
    const IterationKernels& kernels = iteration_kernels();
    const std::size_t m = setup_.m, n = setup_.n;
    const double* weights = problem_.weights().data();
    const bool fused = problem_.map().fuses_normal();
    x = start_x_;
    residual_ = start_residual_;
    descent_ = start_descent_;
    double gamma =
        factor_ ? precondition() : squared_distance(n, diagonal, descent_.data(), nullptr);
    const double exhausted = 1e-28 * gamma;
    // xᵀMx, xᵀMp and pᵀMp follow from Mp = descent + β Mp, with no pass over x.
    double xx = 0, xp = 0, pp = gamma, beta = 0, last = 0;
    for (int steps = 0;; ++steps) {
      if (!(gamma > exhausted)) return steps;
      if (factor_) {
        combine(n, 1, normal_.data(), beta, direction_.data(), direction_.data());
      } else {
        threaded(kernels.turn, n, diagonal, descent_.data(), beta, direction_.data());
      }
      // The last step needs no product with Aᵀ, so that waits unless it comes for little.
      fused ? problem_.normal(direction_, image_, normal_) : problem_.forward(direction_, image_);
      null_fit_.project(direction_, image_, normal_);
      multiply(m, weights, image_.data(), weighted_.data());
      const double curvature = dot(m, weighted_.data(), image_.data());
      if (!(curvature > 0)) return steps;

      const double alpha = gamma / curvature;
      const double misfit =
          threaded(kernels.trial_energy, m, weights, residual_.data(), alpha, image_.data());
      xx += alpha * (2 * xp + alpha * pp);
      if (steps > 0 && misfit + xx > settings_.tau * last) return steps;
      last = misfit + xx;
      combine(m, 1, residual_.data(), alpha, image_.data(), residual_.data());
      if (misfit <= double(setup_.observed) || steps + 1 == settings_.max_steps) {
        combine(n, 1, x.data(), alpha, direction_.data(), x.data());
        return steps + 1;
      }

      if (!fused) problem_.adjoint(weighted_, normal_);
      double next = threaded(kernels.advance, n, alpha, direction_.data(), normal_.data(), diagonal,
                             x.data(), descent_.data());
      if (factor_) next = precondition();
      beta = next / gamma;
      gamma = next;
      // xᵀ descent is zero only in exact arithmetic, so it is measured, among the data.
      const double drift = dot(m, weighted_start_.data(), residual_.data()) - misfit;
      xp = drift + beta * (xp + alpha * pp);
      pp = gamma + beta * beta * pp;
    }
  }

  /// normal_ = M⁻¹ descent_; returns their product.
  double precondition() {
    factor_->solve(descent_.data(), normal_.data());
    return dot(setup_.n, descent_.data(), normal_.data());
  }

  Problem& problem_;
  const Setup& setup_;
  EarlyStopping settings_;
  NullFit null_fit_;
  std::unique_ptr<PriorFactor> factor_;
  /// residual = Ax − b and descent = −AᵀW residual; at the start, and in the iteration.
  Vector start_x_, start_residual_, start_descent_, residual_, descent_;
  /// `weighted_` is W image, and `weighted_start_` is W start_residual.
  Vector direction_, image_, normal_, weighted_, weighted_start_, weights_, scratch_;
};

}  // namespace

std::unique_ptr<XStep> early_stopping_step(Problem& problem, const EarlyStopping& settings) {
  return std::make_unique<EarlyStoppingStep>(problem, settings);
}

}  // namespace pyias::detail
