// The built-in operators. They may be shared between threads. Bad input, such as an entry that is
// not finite, throws std::invalid_argument.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "pyias/operator.hpp"
#include "pyias/span.hpp"

namespace pyias {

/// For a sparse matrix, `row_major` is CSR and `column_major` is CSC.
enum class Order { row_major, column_major };

/// A dense matrix. It is borrowed: `values` must stay alive and unchanged as long as the operator,
/// which holds on to `owner` for that purpose. Floats stay floats; sums are in double.
OperatorPtr dense(std::size_t rows, std::size_t cols, Span<const double> values,
                  Order order = Order::row_major, std::shared_ptr<const void> owner = {});
OperatorPtr dense(std::size_t rows, std::size_t cols, Span<const float> values,
                  Order order = Order::row_major, std::shared_ptr<const void> owner = {});

/// A compressed sparse matrix, which is copied. Indices may be unsorted; duplicates are added.
/// Index is std::int32_t or std::int64_t, and Value is float or double.
template <class Index, class Value>
OperatorPtr sparse(std::size_t rows, std::size_t cols, Span<const Index> starts,
                   Span<const Index> indices, Span<const Value> values,
                   Order order = Order::row_major);

enum class Unknown { real, complex };

/// A complex matrix, copied, as a real operator on interleaved (re, im) values. It has 2 × rows
/// rows, and 2 × cols columns for a complex unknown or cols for a real one.
OperatorPtr complex_dense(std::size_t rows, std::size_t cols,
                          Span<const std::complex<double>> values, Unknown unknown,
                          Order order = Order::row_major);
OperatorPtr complex_sparse(std::size_t rows, std::size_t cols, Span<const std::int64_t> starts,
                           Span<const std::int64_t> indices,
                           Span<const std::complex<double>> values, Unknown unknown,
                           Order order = Order::row_major);

/// A row-major matrix.
struct Factor {
  std::size_t rows, cols;
  Span<const double> values;
};

/// K₀ ⊗ K₁ ⊗ …: one matrix for each axis of a row-major array, so K₀ X K₁ᵀ for an image. The
/// factors are copied, and entries below 1e-17 of a factor's largest count as zero.
OperatorPtr separable(const std::vector<Factor>& factors);

struct ConvolutionOptions {
  /// The part of the output that is kept, as in scipy.signal.convolve.
  enum class Mode { same, valid, full };
  /// What lies beyond the unknown a b c: 0 0 | a b c, b a | a b c, or b c | a b c.
  enum class Boundary { zero, reflect, periodic };

  Mode mode = Mode::same;
  Boundary boundary = Boundary::zero;
  /// Keeps outputs 0, stride, 2 stride, … along each axis. Empty keeps all.
  std::vector<std::size_t> stride;
  /// For Mode::same, the kernel's index of lag zero along each axis: 0 is causal. Empty is the
  /// centre, (taps − 1) / 2.
  std::vector<std::size_t> origin = {};
};

/// Convolution of a row-major array of `shape`, with 1 to 3 axes. The kernel is copied.
OperatorPtr convolution(Span<const double> kernel, const std::vector<std::size_t>& kernel_shape,
                        const std::vector<std::size_t>& shape,
                        const ConvolutionOptions& options = {});

/// A = I, for denoising and inpainting.
OperatorPtr identity(std::size_t size);

/// Distances in pixels: from the source to the centre of rotation, and to the flat detector.
struct FanBeam {
  double source, detector;
};

/// Line integrals through a row-major image, by Joseph's method. In (row, column) pixels from its
/// centre, the ray of angle t and offset s runs through s (−sin t, cos t) along (cos t, sin t). In
/// a fan it runs from source × (cos t, sin t) to the point s along the detector.
///
/// The output is (angles, offsets). A `shape` of three axes is a stack of slices along the first,
/// and gives (slices, angles, offsets). No matrix is stored.
OperatorPtr radon(const std::vector<std::size_t>& shape, Span<const double> angles,
                  Span<const double> offsets, std::optional<FanBeam> fan = {});

/// Centred offsets whose rays pass the centre a pixel apart, and cover a slice at every angle.
std::vector<double> covering_offsets(std::size_t rows, std::size_t cols,
                                     std::optional<FanBeam> fan = {});

/// An estimate, from seeded random vectors, of the relative Frobenius distance between
/// apply_transpose and the transpose of apply. A right adjoint leaves only rounding error.
double adjoint_error(const Operator& op);

}  // namespace pyias
