#pragma once

#include "operators/linear_map.hpp"

namespace pyias::detail {

/// A stored matrix. One product with it waits on memory, so several at once cost little more.
class DenseMap : public LinearMap {
 public:
  /// The vectors in a batch. They are interleaved: entry i of vector k is at i * kBatch + k.
  static constexpr std::size_t kBatch = 16;

  using LinearMap::LinearMap;

  /// y = A[:, columns] x
  virtual void forward_batch(Span<const std::size_t> columns, const double* x, double* y) const = 0;
  /// x[k] = Aᵀ (vector k of y), for up to kBatch separate vectors x[k].
  virtual void adjoint_batch(const double* y, Span<double* const> x) const = 0;
};

}  // namespace pyias::detail
