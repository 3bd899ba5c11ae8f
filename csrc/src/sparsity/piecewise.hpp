#pragma once

#include <cstddef>

namespace pyias::detail {

/// A Transform whose products can be had a piece at a time, and used while they are in the cache.
class Piecewise {
 public:
  /// The values that a piece should have at most.
  static constexpr std::size_t kPiece = 1024;

  /// out[0 .. end − begin) = (L x)[begin .. end)
  virtual void apply_piece(std::size_t begin, std::size_t end, const double* x,
                           double* out) const = 0;
  /// The same for Lᵀ y.
  virtual void apply_transpose_piece(std::size_t begin, std::size_t end, const double* y,
                                     double* out) const = 0;

 protected:
  ~Piecewise() = default;
};

}  // namespace pyias::detail
