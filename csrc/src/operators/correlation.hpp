// The building block of convolutions: a filter slid over an array that a boundary rule extends.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "kernels/stencil.hpp"
#include "pyias/operators.hpp"

namespace pyias::detail {

using Boundary = ConvolutionOptions::Boundary;

/// Along one axis, output o is Σ filter[t] × input[source(o + t)] over t < taps.
struct Window {
  static constexpr std::ptrdiff_t kOutside = -1;

  std::ptrdiff_t inputs = 1, outputs = 1, taps = 1, origin = 0, step = 1;
  Boundary boundary = Boundary::zero;

  std::ptrdiff_t extent() const { return outputs + taps - 1; }
  /// The input found at a position on the extended axis, or kOutside.
  std::ptrdiff_t wrap(std::ptrdiff_t position) const;
  std::ptrdiff_t source(std::ptrdiff_t u) const { return wrap(origin + u * step); }
  /// The range of u whose sources need no boundary rule.
  std::array<std::ptrdiff_t, 2> inside() const;
};

/// Arrays have three axes; those of fewer lead with axes of length 1.
using Windows = std::array<Window, 3>;

class Correlation {
 public:
  Correlation(const Windows& windows, const std::vector<double>& filter);

  std::size_t scratch_size() const;
  std::size_t output_size() const;
  double cost() const;
  /// With `add`, the result is added to `out`.
  void apply(const double* in, double* out, bool add, double* scratch) const;
  /// The transpose of extending the input: adds each value of an extended array to its source.
  void fold(const double* extended, double* in) const;

 private:
  /// A signal is read in place but for its ends.
  bool in_place() const;
  void extend_row(const double* row, std::ptrdiff_t begin, std::ptrdiff_t end, double* to) const;
  void slide(std::size_t rows, std::size_t length, const double* from, double* out, bool add) const;

  Windows windows_;
  std::array<std::ptrdiff_t, 2> inside_;  // of the last axis
  std::vector<Comb> combs_;
  std::size_t taps_ = 0;
};

}  // namespace pyias::detail
