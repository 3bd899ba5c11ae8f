// The θ step and the penalty, on the indices [begin, end). `y` holds coefficients or group norms.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/dispatch.hpp"
#include "kernels/field.hpp"

namespace pyias::detail {

/// For a given r, ξ/ξ(0) depends on c = z²/(2 |η| ξ(0)) alone. A root table has a polynomial for
/// each piece of each octave of c, so that c's leading bits find it. Its variable runs from −½ to
/// ½ across the piece.
struct RootTableLayout {
  static constexpr int kLeastExponent = -64, kOctaves = 200, kBits = 3;
  static constexpr std::size_t kPieces = kOctaves << kBits, kTerms = 8;
};

struct LawView {
  double r;
  FieldView eta, scale;
  /// May be null. Only with one η for all.
  const double* root_table;
};

struct ThetaKernels {
  void (*theta)(std::size_t begin, std::size_t end, const LawView& law, const double* y,
                double* theta);
  /// Σ share (y²/2θ − η log ξ + ξʳ), where θ is the law's for y. A null `share` is all ones.
  double (*penalty)(std::size_t begin, std::size_t end, const LawView& law, const double* y,
                    const double* theta, const double* share);
  /// Σ switched · max(|y| − radius, 0)
  double (*overshoot)(std::size_t begin, std::size_t end, const double* y, FieldView radius,
                      const double* switched);
  /// Adds to `switched` (ones and zeros) each |y| < radius, sets waiting = 1 − switched, and takes
  /// θ from `other` where switched.
  void (*switch_over)(std::size_t begin, std::size_t end, const double* y, FieldView radius,
                      const double* other, double* theta, double* switched, double* waiting);
  /// weights = 1 / max(θ, floor · scale)
  void (*invert)(std::size_t begin, std::size_t end, const double* theta, double floor,
                 FieldView scale, double* weights);
  /// Sets bit i of `bits` if |y| < radius, and counts them. `begin` is a multiple of 8.
  std::size_t (*inside)(std::size_t begin, std::size_t end, const double* y, FieldView radius,
                        std::uint8_t* bits);
};
PYIAS_DECLARE_KERNELS(ThetaKernels, theta_kernels);

}  // namespace pyias::detail
