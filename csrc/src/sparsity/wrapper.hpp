#pragma once

#include <utility>

#include "runtime/buffer.hpp"
#include "sparsity/transform.hpp"

namespace pyias::detail {

/// A transform that rearranges vectors for another. All four products do so alike.
class Wrapper : public Transform {
 public:
  void apply(const double* x, double* y) const final { forward(&Transform::apply, x, y); }
  void apply_abs(const double* x, double* y) const final { forward(&Transform::apply_abs, x, y); }
  void apply_transpose(const double* y, double* x) const final {
    transposed(&Transform::apply_transpose, y, x);
  }
  void apply_abs_transpose(const double* y, double* x) const final {
    transposed(&Transform::apply_abs_transpose, y, x);
  }
  Span<const std::size_t> fixed() const final { return fixed_; }
  std::optional<double> edge_share() const final { return inner_->edge_share(); }
  bool is_incidence() const final { return inner_->is_incidence(); }
  bool selects() const final { return inner_->selects(); }

 protected:
  using Product = void (Transform::*)(const double*, double*) const;

  /// Borrows the calling thread's spare vector for one class of wrapper. Transforms are shared
  /// between threads, so they cannot own one.
  template <class Owner>
  class Scratch {
   public:
    explicit Scratch(std::size_t size) : values_(std::move(spare())) {
      if (values_.size() < size) values_.resize(size);
    }
    ~Scratch() { spare() = std::move(values_); }
    double* data() { return values_.data(); }

   private:
    static Vector& spare() {
      thread_local Vector values;
      return values;
    }
    Vector values_;
  };

  explicit Wrapper(TransformPtr inner) : inner_(std::move(inner)) {}
  virtual void forward(Product product, const double* x, double* y) const = 0;
  virtual void transposed(Product product, const double* y, double* x) const = 0;

  TransformPtr inner_;
  std::vector<std::size_t> fixed_;
};

}  // namespace pyias::detail
