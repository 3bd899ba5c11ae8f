#include "posterior/stacked_root.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/frontal.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A row, which is zero outside [begin, end).
struct Row {
  double* values;
  size_t begin, end;
};

/// Keeps track of where its rows end, so that banded rows cost only their band.
class Triangle {
 public:
  explicit Triangle(size_t n) : values(n * n), ends_(n) {}

  /// RᵀR += Σ row rowᵀ. Several rows meet each row of R while it is in the cache.
  void absorb(Row* rows, size_t count) {
    const size_t n = ends_.size();
    for (size_t i = rows[0].begin; i < n; ++i) {
      double* own = &values[i * n];
      for (Row* row = rows; row < rows + count; ++row) {
        const double entry = i < row->end ? row->values[i] : 0;
        if (entry == 0) continue;
        const double length = std::hypot(own[i], entry);
        ends_[i] = row->end = std::max(ends_[i], row->end);
        frontal_kernels().rotate(row->end - i - 1, own[i] / length, entry / length, own + i + 1,
                                 row->values + i + 1);
        own[i] = length;
      }
    }
  }

  Vector values;

 private:
  std::vector<size_t> ends_;
};

/// Adds the rows of diag(weights)^½ M, given product(x, y) for y = M x. They are read by columns,
/// as many at a time as fit.
template <class Product>
void absorb_rows(Triangle& triangle, const Setup& setup, const Vector& weights,
                 const Product& product) {
  constexpr size_t kTogether = 16;
  constexpr double kMostBytes = 256 << 20;
  const size_t n = setup.n, m = weights.size();
  const auto fitting = size_t(std::min(kMostBytes, available_bytes() / 4) / (8.0 * double(n)));
  const size_t height = std::min(m, std::max(fitting, kTogether));
  Vector block(height * n), unit(n), column(m);
  std::vector<bool> fixed(n);
  for (size_t j : setup.transform->fixed()) fixed[j] = true;
  for (size_t top = 0; top < m; top += height) {
    std::vector<Row> rows;
    for (size_t i = 0; i < std::min(height, m - top); ++i) rows.push_back({&block[i * n], n, 0});
    for (size_t j = 0; j < n; ++j) {
      poll_interrupt();
      unit[j] = !fixed[j];
      product(unit, column);
      unit[j] = 0;
      for (size_t i = 0; i < rows.size(); ++i) {
        Row& row = rows[i];
        row.values[j] = std::sqrt(weights[top + i]) * column[top + i];
        if (row.values[j] != 0) row.begin = std::min(row.begin, j), row.end = j + 1;
      }
    }
    std::stable_sort(rows.begin(), rows.end(),
                     [](const Row& a, const Row& b) { return a.begin < b.begin; });
    for (size_t first = 0; first < rows.size(); first += kTogether) {
      poll_interrupt();
      triangle.absorb(&rows[first], std::min(kTogether, rows.size() - first));
    }
  }
}

}  // namespace

Vector stacked_root(Problem& problem, const Vector& weights) {
  const Setup& setup = problem.setup;
  Triangle triangle(setup.n);
  absorb_rows(triangle, setup, weights,
              [&](const Vector& x, Vector& y) { setup.transform->apply(x.data(), y.data()); });
  absorb_rows(triangle, setup, problem.weights(),
              [&](const Vector& x, Vector& y) { problem.forward(x, y); });
  return std::move(triangle.values);
}

}  // namespace pyias::detail
