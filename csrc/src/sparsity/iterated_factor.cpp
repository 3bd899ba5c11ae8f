#include "sparsity/iterated_factor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/vector.hpp"
#include "runtime/buffer.hpp"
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
        direction_(shift_.size()),
        image_(shift_.size()) {}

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
    const std::size_t n = shift_.size();
    double *r = residual_.data(), *p = direction_.data(), *q = image_.data();
    std::copy_n(v, n, r);
    std::fill_n(out, n, 0.0);
    preconditioner_->solve(r, p);
    double energy = dot(n, r, p);
    const double goal = kTolerance * kTolerance * energy;
    for (int step = 0; step < kMaxSteps && energy > goal; ++step) {
      poll_interrupt();
      const double curvature = multiply_direction();
      if (!(curvature > 0)) return;
      combine(n, 1, out, energy / curvature, p, out);
      combine(n, 1, r, -energy / curvature, q, r);
      preconditioner_->solve(r, q);
      const double previous = std::exchange(energy, dot(n, r, q));
      combine(n, 1, q, energy / previous, p, p);
    }
  }

 private:
  /// Sets image = M direction, and returns their inner product.
  double multiply_direction() {
    transform_.apply(direction_.data(), flows_.data());
    multiply(flows_.size(), weights_.data(), flows_.data(), flows_.data());
    transform_.apply_transpose(flows_.data(), image_.data());
    for (std::size_t i = 0; i < shift_.size(); ++i) image_[i] += shift_[i] * direction_[i];
    return dot(shift_.size(), direction_.data(), image_.data());
  }

  const Transform& transform_;
  std::unique_ptr<PriorFactor> preconditioner_;
  Vector weights_, flows_, shift_, residual_, direction_, image_;
};

}  // namespace

std::unique_ptr<PriorFactor> iterated_factor(const Transform& transform,
                                             std::unique_ptr<PriorFactor> preconditioner) {
  return std::make_unique<IteratedFactor>(transform, std::move(preconditioner));
}

}  // namespace pyias::detail
