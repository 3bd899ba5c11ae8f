// The gradient of a function that is linear on each cell of a mesh, times the cell's size.
#include <algorithm>
#include <cmath>

#include "pyias/sparsity.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"
#include "sparsity/stored.hpp"

namespace pyias {
namespace {

using namespace detail;
using std::size_t;

/// Writes the gradient of each corner's hat function, in a basis of the cell's own plane or space,
/// to gradients[axis][corner]. Returns the cell's size, or zero if it is flat.
double hat_gradients(const double* const* corner, size_t order, size_t dimension,
                     double (&gradients)[3][4]) {
  // The edges from the first corner are Q R, by Gram and Schmidt. In Q's basis the gradient is R⁻ᵀ
  // times the rises along them.
  constexpr double kFlat = 1e-12;
  double q[3][3] = {}, size = 1;
  for (size_t e = 0; e < order; ++e) {
    double square = 0, left = 0;
    for (size_t a = 0; a < dimension; ++a) {
      q[e][a] = corner[e + 1][a] - corner[0][a];
      square += q[e][a] * q[e][a];
    }
    std::fill_n(gradients[e], 4, 0.0);
    gradients[e][0] = -1, gradients[e][e + 1] = 1;
    for (size_t f = 0; f < e; ++f) {
      const double along = q[e][0] * q[f][0] + q[e][1] * q[f][1] + q[e][2] * q[f][2];
      for (size_t a = 0; a < 3; ++a) q[e][a] -= along * q[f][a];
      for (size_t c = 0; c < 4; ++c) gradients[e][c] -= along * gradients[f][c];
    }
    for (double part : q[e]) left += part * part;
    if (!(left > kFlat * kFlat * square)) return 0;
    const double height = std::sqrt(left);
    for (double& part : q[e]) part /= height;
    for (double& part : gradients[e]) part /= height;
    size *= height / double(e + 1);
  }
  return size;
}

}  // namespace

Sparsity mesh_increments(Span<const double> points, size_t dimension,
                         Span<const std::int64_t> cells, size_t corners) {
  if (dimension < 2 || dimension > 3 || points.empty() || points.size() % dimension != 0) {
    reject("points has ", points.size(), " values in rows of ", dimension,
           ", but needs whole rows of 2 or 3 coordinates");
  }
  if (corners < 3 || corners > dimension + 1 || cells.empty() || cells.size() % corners != 0) {
    reject("cells has ", cells.size(), " indices in rows of ", corners,
           ", but needs whole rows of 3, for triangles, or of 4, for tetrahedra in 3-D");
  }
  for (size_t k = 0; k < points.size(); ++k) {
    if (std::abs(points[k]) <= 1e50) continue;
    reject("points[", k / dimension, "] holds ", points[k], ", but must be finite");
  }
  const size_t nodes = points.size() / dimension, count = cells.size() / corners,
               order = corners - 1;
  check_size("the number of points", nodes, 1);
  check_size("the number of rows of L", count * order, 1);
  check_indices("cells", cells, nodes);

  SparseRows matrix = reserve_rows(count * order, nodes, count * order * corners);
  std::vector<std::int64_t> labels;
  std::vector<double> largest;
  std::vector<std::pair<Index, double>> entries;
  for (size_t k = 0; k < count; ++k) {
    const double* corner[4];
    for (size_t c = 0; c < corners; ++c)
      corner[c] = &points[size_t(cells[k * corners + c]) * dimension];
    double gradients[3][4];
    const double size = hat_gradients(corner, order, dimension, gradients);
    // Triangulations of a regular grid have flat cells. Their rows are zero.
    if (size == 0) {
      for (size_t axis = 0; axis < order; ++axis) matrix.append(entries);
      labels.resize(labels.size() + order, std::int64_t(k));
      continue;
    }
    largest.push_back(0);
    for (size_t axis = 0; axis < order; ++axis) {
      for (size_t c = 0; c < corners; ++c) {
        entries.emplace_back(cells[k * corners + c], size * gradients[axis][c]);
        largest.back() = std::max(largest.back(), std::abs(entries.back().second));
      }
      matrix.append(entries);
      labels.push_back(std::int64_t(k));
    }
  }
  if (largest.empty()) reject("all ", count, " cells are flat, or repeat a point");
  // The cells differ in size on purpose, so all their rows have one unit.
  const auto median = largest.begin() + std::ptrdiff_t(largest.size() / 2);
  std::nth_element(largest.begin(), median, largest.end());
  Sparsity sparsity = stored(std::move(matrix), {}, *median);
  sparsity.groups = std::move(labels);
  return sparsity;
}

}  // namespace pyias
