// The two ways to factor one front.
#pragma once

#include <atomic>

#include "factor/symbolic.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace pyias::detail {

/// Under a large shift the fill decays exponentially, into subnormal numbers that are slow.
class FlushSubnormals {
#ifdef __SSE2__
 public:
  FlushSubnormals() { _mm_setcsr(outer_ | _MM_FLUSH_ZERO_ON); }
  ~FlushSubnormals() { _mm_setcsr(outer_); }

 private:
  unsigned outer_ = _mm_getcsr();
#endif
};

/// One thread's view of a factorisation in progress.
struct FrontContext {
  const Symbolic& symbolic;
  const double* weights;
  /// By slot, or null for zero. Infinite where the unknown is held.
  const double* shift;
  double *factor, *shared, *stack, *scratch;
  /// Set when another thread has been interrupted.
  const std::atomic<bool>& abandoned;

  /// Supernode s, with the margin at the start of the scratch space and the matrix after it.
  Front front(Index s) const;
  double* update(Index s) const {
    return (symbolic.assembly[s].shared ? shared : stack) + symbolic.assembly[s].update;
  }
  /// Whether the unknown at a place in the front of supernode s is held at zero.
  bool held(Index s, std::size_t place) const;
  /// Polls for an interrupt. False if the work should end.
  bool proceed() const;
};

/// Room for the scratch space of either method.
inline std::size_t front_scratch_size(std::size_t tiles) {
  return triangle_offset(tiles) + 8 * tiles;
}

/// Blocked Cholesky of the front of Lᵀ W L.
void factor_by_cholesky(const FrontContext& context, Index s);

/// The same factor from plane rotations of the rows of W^(1/2) L. It is several times slower, but
/// does not square the condition number. With null weights it finds the rank: it scales all rows
/// alike, and pins each unknown whose column lies in the span of those before it.
void factor_by_rotations(const FrontContext& context, Index s);

}  // namespace pyias::detail
