#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "pyias/operator.hpp"
#include "pyias/span.hpp"

namespace pyias {

namespace detail {
class Transform;
}

/// What is sparse. The default says that x itself is.
struct Sparsity {
  /// The L of the coefficients y = L x. Set by the functions below.
  std::shared_ptr<const detail::Transform> transform;
  /// The W of x = W y. Not together with `transform`.
  OperatorPtr dictionary;
  /// A label for each coefficient of one channel; equal labels share one variance.
  std::vector<std::int64_t> groups;
  /// Unknowns that carry no penalty, such as an intercept. The rest applies to the others.
  std::vector<std::size_t> unpenalized;
  /// Values for each unknown, interleaved in x, that share its variances: 2 for a complex x.
  std::size_t channels = 1;
};

/// What lies beyond a grid. `start` (1-D only) is a zero before the first value and a free end.
enum class GridBoundary { free, zero, periodic, start };

/// Differences of `order` 1 or 2 on a row-major grid: all those along axis 0, then axis 1, ...
/// With `isotropic`, the differences at one grid point form a group. With 8 or 16 `neighbors`
/// they run in more directions, weighted so that an edge costs about the same at any angle.
/// `spacing` is the distance between the points along each axis; only its ratios matter.
Sparsity increments(const std::vector<std::size_t>& shape,
                    GridBoundary boundary = GridBoundary::free, int order = 1,
                    bool isotropic = false, int neighbors = 4,
                    const std::vector<double>& spacing = {});

/// The gradient on each cell of a mesh, times its size, as a group. `points` has `dimension`
/// coordinates for each unknown, and `cells` has `corners` of them for each triangle or
/// tetrahedron.
Sparsity mesh_increments(Span<const double> points, std::size_t dimension,
                         Span<const std::int64_t> cells, std::size_t corners);

/// The cosine transform of every small patch, for textured and smooth images. A last axis of two or
/// three points holds colours. The automatic model is then variational().
Sparsity patches(const std::vector<std::size_t>& shape);

/// Differences x[edges[2k + 1]] − x[edges[2k]] on a graph. Nodes in `fixed` are held at zero.
Sparsity graph_increments(Span<const std::int64_t> edges, std::size_t nodes,
                          Span<const std::int64_t> fixed = {});

/// y = L x for any L in compressed sparse row form, which is copied. L may have a null space.
Sparsity analysis(std::size_t rows, std::size_t cols, Span<const std::int64_t> row_starts,
                  Span<const std::int64_t> columns, Span<const double> values);

}  // namespace pyias
