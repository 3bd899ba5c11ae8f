#pragma once

#include <cstddef>
#include <memory>

namespace pyias {

/// A real linear map A. Derive from it to solve with an operator of your own.
///
/// Both products overwrite a buffer that the caller owns and that does not overlap the input.
/// One solver never calls them from two threads at once. An exception they throw reaches the
/// caller of the solver.
class Operator {
 public:
  virtual ~Operator() = default;
  virtual std::size_t rows() const = 0;
  virtual std::size_t cols() const = 0;
  /// y = A x
  virtual void apply(const double* x, double* y) const = 0;
  /// x = Aᵀ y
  virtual void apply_transpose(const double* y, double* x) const = 0;
  /// Optional: writes squared[j] = Σᵢ weights[i] Aᵢⱼ² and returns true. Null weights are all ones.
  /// If it returns false, the solver finds them from up to 256 products, or more if they are cheap.
  virtual bool squared_column_norms(const double* /*weights*/, double* /*squared*/) const {
    return false;
  }
};

using OperatorPtr = std::shared_ptr<const Operator>;

}  // namespace pyias
