// The paper's x step. CGLS on A L_θ⁺ has the same iterates as conjugate gradients on AᵀA
// preconditioned by M = LᵀΘ⁻¹L, with ‖w‖² = xᵀMx; that form needs one solve with M a step.
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "steps/null_fit.hpp"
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
    if (!setup_.identity()) {
      factor_ = setup_.transform->factor(Accuracy::exact);
      direction_y_.resize(setup_.coefficients);
    }
    // The residual of x = 0 is −b, which project() treats like any other A x.
    combine(setup_.m, -1, problem.b.data(), 0, problem.b.data(), start_residual_.data());
    const Vector& projected = problem.projected_data();
    combine(setup_.n, -1, projected.data(), 0, projected.data(), start_descent_.data());
    null_fit_.project(start_x_, start_residual_, start_descent_);
    for (double& value : start_descent_) value = -value;
  }

  Progress step(const Law& law, Point& point) override {
    prior_weights(setup_, law, point.theta, weights_, scratch_);
    if (factor_) factor_->factorize(weights_.data(), nullptr);
    const int steps = iterate(point);
    setup_.box.clip(point.x);
    if (setup_.box.present) {
      problem_.forward(point.x, point.ax);
    } else {
      combine(setup_.m, 1, problem_.b.data(), 1, residual_.data(), point.ax.data());
    }
    setup_.transform->apply(point.x.data(), point.y.data());
    return {steps};
  }

 private:
  int iterate(Point& point) {
    const IterationKernels& kernels = iteration_kernels();
    const std::size_t m = setup_.m, n = setup_.n;
    const double* data_weights = problem_.weights.data();
    // With L = I, M⁻¹ is diag(θ) and y is x.
    const double* diagonal = factor_ ? nullptr : point.theta.data();
    if (!factor_ && !setup_.groups.trivial()) {
      spread_.resize(n);
      setup_.groups.spread(point.theta.data(), spread_.data());
      diagonal = spread_.data();
    }
    const Vector &y = factor_ ? point.y : point.x, &step_y = factor_ ? direction_y_ : direction_;

    point.x = start_x_;
    residual_ = start_residual_;
    descent_ = start_descent_;
    if (factor_) std::fill(point.y.begin(), point.y.end(), 0.0);
    double gamma =
        factor_ ? precondition() : squared_distance(n, diagonal, descent_.data(), nullptr);
    const double exhausted = 1e-28 * gamma;
    double beta = 0, energy = 0;
    int steps = 0;
    while (steps < settings_.max_steps && gamma > exhausted) {
      if (factor_) {
        combine(n, 1, normal_.data(), beta, direction_.data(), direction_.data());
        setup_.transform->apply(direction_.data(), direction_y_.data());
      } else {
        threaded(kernels.turn, n, diagonal, descent_.data(), beta, direction_.data());
      }
      problem_.normal(direction_, image_, normal_);
      null_fit_.project(direction_, image_, normal_);
      const double curvature = squared_distance(m, data_weights, image_.data(), nullptr);
      if (!(curvature > 0)) break;

      const double alpha = gamma / curvature;
      const double misfit =
          threaded(kernels.trial_energy, m, data_weights, residual_.data(), alpha, image_.data());
      const double trial = misfit + threaded(kernels.trial_energy, y.size(), weights_.data(),
                                             y.data(), alpha, step_y.data());
      if (steps > 0 && trial > settings_.tau * energy) break;

      energy = trial;
      ++steps;
      combine(m, 1, residual_.data(), alpha, image_.data(), residual_.data());
      double next = threaded(kernels.advance, n, alpha, direction_.data(), normal_.data(), diagonal,
                             point.x.data(), descent_.data());
      if (misfit <= double(setup_.observed)) break;
      if (factor_) {
        combine(y.size(), 1, y.data(), alpha, step_y.data(), point.y.data());
        next = precondition();
      }
      beta = next / gamma;
      gamma = next;
    }
    return steps;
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
  std::unique_ptr<Factor> factor_;
  /// residual = Ax − b and descent = −AᵀW residual; at the start, and in the iteration.
  Vector start_x_, start_residual_, start_descent_, residual_, descent_;
  Vector direction_, direction_y_, image_, normal_, weights_, spread_, scratch_;
};

}  // namespace

std::unique_ptr<XStep> early_stopping_step(Problem& problem, const EarlyStopping& settings) {
  return std::make_unique<EarlyStoppingStep>(problem, settings);
}

}  // namespace pyias::detail
