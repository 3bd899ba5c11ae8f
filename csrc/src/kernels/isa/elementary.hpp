// exp and log on packs, good to a few units in the last place.
#pragma once

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

using UnsignedBits = std::uint64_t __attribute__((vector_size(8 * kLanes)));

constexpr double kLog2High = 6.93147180369123816490e-01, kLog2Low = 1.90821492927058770002e-10;

/// Arguments are clamped to ±708, so the result is finite and not zero.
inline Pack exp(Pack x) {
  x = max(min(x, splat(708)), splat(-708));
  // Adding 1.5 · 2⁵² rounds to an integer k and leaves it in the low bits.
  const Pack shifted = x * 1.4426950408889634 + 0x1.8p52;
  const Pack k = shifted - 0x1.8p52;
  const Pack f = (x - k * kLog2High) - k * kLog2Low;
  // Taylor's series for |f| ≤ ln 2 / 2, in Estrin's order.
  const Pack f2 = f * f, f4 = f2 * f2;
  const Pack low = (1 + f) + f2 * (1. / 2 + f * (1. / 6));
  const Pack mid = (1. / 24 + f * (1. / 120)) + f2 * (1. / 720 + f * (1. / 5040));
  const Pack high = (1. / 40320 + f * (1. / 362880)) + f2 * (1. / 3628800 + f * (1. / 39916800));
  const Pack series = low + f4 * (mid + f4 * (high + f4 * (1. / 479001600)));
  return series * Pack((UnsignedBits(shifted) + 1023) << 52);
}

/// For x ≥ 0. Zero and subnormal numbers give about −709.
inline Pack log(Pack x) {
  // x = 2ᵏ m with m in [√½, √2), and log m = 2 atanh s for s = (m − 1)/(m + 1).
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
  const UnsignedBits moved = UnsignedBits(x) + (kOne - kRootHalf);
  const Pack k = Pack((moved >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const Pack m = Pack((moved & 0x000fffffffffffff) + kRootHalf);
  const Pack s = (m - 1) / (m + 1), t = s * s, t2 = t * t, t4 = t2 * t2;
  const Pack low = (2 + t * (2. / 3)) + t2 * (2. / 5 + t * (2. / 7));
  const Pack mid = (2. / 9 + t * (2. / 11)) + t2 * (2. / 13 + t * (2. / 15));
  const Pack series = low + t4 * (mid + t4 * (2. / 17 + t * (2. / 19)));
  return k * kLog2High + (s * series + k * kLog2Low);
}

/// Σ log(a/b) over packs of positive numbers, with a logarithm only now and then: exponents are
/// added, and mantissas multiplied.
class LogRatioSum {
 public:
  void add(Pack a, Pack b) {
    exponents_ += Bits((UnsignedBits(a) >> 52) - (UnsignedBits(b) >> 52));
    above_ *= mantissa(a), below_ *= mantissa(b);
    if (++count_ == 256) flush();
  }
  double total() { return flush(), total_; }

 private:
  static Pack mantissa(Pack x) {
    return Pack((UnsignedBits(x) & 0x000fffffffffffff) | 0x3ff0000000000000);
  }
  void flush() {
    total_ += sum(log(above_ / below_) +
                  __builtin_convertvector(exponents_, Pack) * (kLog2High + kLog2Low));
    above_ = below_ = splat(1), exponents_ = Bits{}, count_ = 0;
  }

  Pack above_ = splat(1), below_ = splat(1);
  Bits exponents_{};
  int count_ = 0;
  double total_ = 0;
};

}  // namespace
}  // namespace pyias::detail::PYIAS_ISA
