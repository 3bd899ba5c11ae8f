// Dense matrix routines on the dispatched kernels. They allocate nothing.
#pragma once

#include <cstddef>

namespace pyias::detail {

/// Overwrites the lower triangle of a row-major symmetric matrix, a[i * stride + j] for j ≤ i,
/// with its Cholesky factor; the upper triangle is scratch. Returns the index of the first pivot
/// that is not positive, or n. The first `known` rows hold their factor already.
std::size_t cholesky(std::size_t n, double* a, std::size_t stride, std::size_t known = 0);

/// v = C⁻¹ v and v = C⁻ᵀ v, for such a factor C.
void solve_lower(std::size_t n, const double* factor, std::size_t stride, double* v);
void solve_lower_transpose(std::size_t n, const double* factor, std::size_t stride, double* v);

}  // namespace pyias::detail
