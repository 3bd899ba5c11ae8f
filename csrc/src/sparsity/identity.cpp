#include "kernels/vector.hpp"
#include "runtime/buffer.hpp"
#include "runtime/threads.hpp"
#include "sparsity/transform.hpp"

namespace pyias::detail {
namespace {

class DiagonalFactor final : public PriorFactor {
 public:
  explicit DiagonalFactor(std::size_t n) : inverse_(n) {}
  void factorize(const double* weights, const double* shift) override {
    for_ranges(inverse_.size(), [&](std::size_t i, std::size_t end) {
      for (; i < end; ++i) inverse_[i] = 1 / (shift ? weights[i] + shift[i] : weights[i]);
    });
  }
  void solve(const double* v, double* out) override {
    multiply(inverse_.size(), inverse_.data(), v, out);
  }

 private:
  Vector inverse_;
};

class Identity final : public Transform {
 public:
  explicit Identity(std::size_t n) : n_(n) {}
  std::size_t unknowns() const override { return n_; }
  std::size_t coefficients() const override { return n_; }
  void apply(const double* x, double* y) const override {
    if (x == y) return;
    copy(n_, x, y);
  }
  void apply_transpose(const double* y, double* x) const override { apply(y, x); }
  void apply_abs(const double* x, double* y) const override { apply(x, y); }
  void apply_abs_transpose(const double* y, double* x) const override { apply(y, x); }
  std::unique_ptr<PriorFactor> factor(Accuracy) const override {
    return std::make_unique<DiagonalFactor>(n_);
  }
  NullSpace null_space() const override { return {}; }
  bool selects() const override { return true; }

 private:
  std::size_t n_;
};

}  // namespace

TransformPtr identity_transform(std::size_t n) { return std::make_shared<Identity>(n); }

}  // namespace pyias::detail
