#include "sparsity/iterated_factor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/conjugate_gradients.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

/// The preconditioner returns zero for held and pinned unknowns, so the iterates never move them.
class IteratedFactor final : public PriorFactor {
 public:
  IteratedFactor(const Transform& transform, std::unique_ptr<PriorFactor> preconditioner)
      : transform_(transform),
        preconditioner_(std::move(preconditioner)),
        weights_(transform.coefficients()),
        flows_(weights_.size()),
        shift_(transform.unknowns()),
        residual_(shift_.size()),
        iteration_(shift_.size()) {}

  void factorize(const double* weights, const double* shift) override {
    std::copy_n(weights, weights_.size(), weights_.begin());
    for (std::size_t i = 0; i < shift_.size(); ++i) {
      shift_[i] = shift && !std::isinf(shift[i]) ? shift[i] : 0;
    }
    preconditioner_->factorize(weights, shift);
  }

  void solve(const double* v, double* out) override {
    constexpr int kMaxSteps = 5000;
    constexpr double kTolerance = 1e-11;
    const auto apply = [this](const Vector& x, Vector& image) { return multiply_by(x, image); };
    const auto precondition = [this](const Vector& r, Vector& solved) {
      preconditioner_->solve(r.data(), solved.data());
      return dot(r.size(), r.data(), solved.data());
    };
    std::copy_n(v, residual_.size(), residual_.begin());
    std::fill_n(out, residual_.size(), 0.0);
    iteration_.start(residual_, precondition);
    const double goal = kTolerance * kTolerance * iteration_.gamma();
    for (int step = 0; step < kMaxSteps && iteration_.gamma() > goal; ++step) {
      poll_interrupt();
      if (iteration_.step(out, residual_, apply, precondition) == 0) return;
    }
  }

 private:
  /// Sets image = M x, and returns their inner product.
  double multiply_by(const Vector& x, Vector& image) {
    if (!transform_.apply_normal(1, weights_.data(), x.data(), image.data())) {
      transform_.apply(x.data(), flows_.data());
      multiply(flows_.size(), weights_.data(), flows_.data(), flows_.data());
      transform_.apply_transpose(flows_.data(), image.data());
    }
    return threaded(iteration_kernels().add_weighted, x.size(), shift_.data(), x.data(),
                    image.data());
  }

  const Transform& transform_;
  std::unique_ptr<PriorFactor> preconditioner_;
  Vector weights_, flows_, shift_, residual_;
  ConjugateGradients iteration_;
};

}  // namespace

std::unique_ptr<PriorFactor> iterated_factor(const Transform& transform,
                                             std::unique_ptr<PriorFactor> preconditioner) {
  return std::make_unique<IteratedFactor>(transform, std::move(preconditioner));
}

}  // namespace pyias::detail
