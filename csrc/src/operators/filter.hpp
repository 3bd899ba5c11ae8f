// A convolution described by its entries, from which come column norms and Gram matrices.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "operators/correlation.hpp"
#include "operators/linear_map.hpp"

namespace pyias::detail {

/// Along each axis, y[o] = Σ values[t] × x[wrap(origin + o × step + t)]: `values` is the kernel
/// reversed, and `step` the stride.
struct Filter {
  Windows axes;
  std::vector<double> values;

  /// The product of one field over the axes, such as size(&Window::inputs).
  std::size_t size(std::ptrdiff_t Window::* field) const {
    return axes[0].*field * axes[1].*field * axes[2].*field;
  }
};

/// An unknown near the boundary appears in several places of the extended array. Adds the products
/// between those copies to column norms that count each copy alone.
void add_boundary_terms(const Filter& filter, const double* weights, double* squared);

std::unique_ptr<Gram> filter_gram(const Filter& filter, const double* weights);
double filter_gram_cost(const Filter& filter, std::size_t k, bool weighted);

}  // namespace pyias::detail
