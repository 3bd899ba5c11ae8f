// The paper's x step for L = I. Every iterate is x = ΘAᵀu, so the recurrences can run on vectors
// as long as the data, with ‖w‖² = uᵀAx. With few data that keeps them all in cache.
#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "steps/x_step.hpp"

namespace pyias::detail {
namespace {

class DataSpaceStep final : public XStep {
 public:
  DataSpaceStep(Problem& problem, const EarlyStopping& settings)
      : problem_(problem), setup_(problem.setup), settings_(settings) {
    for (Vector* vector : {&u_, &direction_, &image_, &weighted_, &product_})
      vector->resize(setup_.m);
  }

  StepReport step(const Law&, Point& point) override {
    const int steps = iterate(point);
    problem_.adjoint(u_, point.x);
    multiply(setup_.n, point.theta.data(), point.x.data(), point.x.data());
    setup_.box.clip(point.x);
    if (setup_.box.present) problem_.forward(point.x, point.ax);
    point.y = point.x;
    return {steps};
  }

 private:
  /// Leaves u and point.ax; point.x is scratch.
  int iterate(Point& point) {
    const IterationKernels& kernels = iteration_kernels();
    const std::size_t m = setup_.m;
    const double *weights = problem_.weights().data(), *b = problem_.b().data();
    for (Vector* vector : {&u_, &point.ax}) clear(m, vector->data());
    double gamma = kInfinity, exhausted = 0, misfit = problem_.data_energy(), last = 0, energy = 0;
    for (int steps = 0; steps < settings_.max_steps; ++steps) {
      threaded(kernels.weighted_difference, m, weights, b, point.ax.data(), weighted_.data());
      if (steps > 0) problem_.adjoint(weighted_, point.x);
      const Vector& descent = steps > 0 ? point.x : problem_.projected_data();
      multiply(setup_.n, point.theta.data(), descent.data(), point.x.data());
      problem_.forward(point.x, product_);
      const double next = dot(m, weighted_.data(), product_.data());
      if (steps == 0) exhausted = 1e-28 * next;
      if (!(next > exhausted)) return steps;
      combine(m, 1, weighted_.data(), next / gamma, direction_.data(), direction_.data());
      combine(m, 1, product_.data(), next / gamma, image_.data(), image_.data());
      gamma = next;
      const double curvature = squared_distance(m, weights, image_.data(), nullptr);
      if (!(curvature > 0)) return steps;

      const double alpha = gamma / curvature;
      combine(m, 1, point.ax.data(), alpha, image_.data(), product_.data());
      misfit = problem_.misfit(product_);
      energy +=
          alpha * (dot(m, u_.data(), image_.data()) + dot(m, direction_.data(), product_.data()));
      if (steps > 0 && misfit + energy > settings_.tau * last) return steps;
      last = misfit + energy;
      combine(m, 1, u_.data(), alpha, direction_.data(), u_.data());
      point.ax.swap(product_);
      if (misfit <= double(setup_.observed)) return steps + 1;
    }
    return settings_.max_steps;
  }

  Problem& problem_;
  const Setup& setup_;
  EarlyStopping settings_;
  /// The direction of u, its image AΘAᵀ direction, and W (b − Ax).
  Vector u_, direction_, image_, weighted_, product_;
};

}  // namespace

std::unique_ptr<XStep> data_space_step(Problem& problem, const EarlyStopping& settings) {
  return std::make_unique<DataSpaceStep>(problem, settings);
}

}  // namespace pyias::detail
