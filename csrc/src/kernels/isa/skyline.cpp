#include "kernels/skyline.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

constexpr size_t kHeight = Skyline::kHeight, kPacks = kHeight / kLanes;
/// So many columns at once make eight independent sums, or four where a pack is a whole column.
constexpr size_t kWidth = kLanes == 2 ? 2 : 4;

/// The place of a panel's column.
size_t at(const Skyline::Panel& panel, size_t column) {
  return panel.offset + (column - panel.first) * kHeight;
}

/// The columns from j on of a panel of the factor, less the products with `depth` earlier ones.
/// `other` holds the rows from j on of those, and `own` the panel's.
[[gnu::always_inline]] inline void reduce(const double* matrix, const double* own,
                                          const double* other, size_t depth,
                                          Pack (&sums)[kWidth][kPacks]) {
  unroll<kWidth * kPacks>(
      [&](size_t e) { sums[e / kPacks][e % kPacks] = load(matrix + e * kLanes); });
  for (size_t t = 0; t < depth; ++t, own += kHeight, other += kHeight) {
    unroll<kWidth * kPacks>([&](size_t e) {
      sums[e / kPacks][e % kPacks] -= load(own + e % kPacks * kLanes) * other[e / kPacks];
    });
  }
}

bool factorize(Skyline shape, const double* matrix, const double* diagonal, double* factor,
               double* inverse) {
  for (size_t p = 0; p < shape.count; ++p) {
    const Skyline::Panel own = shape.panels[p];
    const size_t top = p * kHeight;
    for (size_t j = own.first; j < top; j += kWidth) {
      const Skyline::Panel other = shape.panels[j / kHeight];
      const size_t from = own.first > other.first ? own.first : other.first;
      Pack sums[kWidth][kPacks];
      reduce(matrix + at(own, j), factor + at(own, from), factor + at(other, from) + j % kHeight,
             j - from, sums);
      const double* corner = factor + at(other, j) + j % kHeight;
      unroll<kWidth * kPacks>([&](size_t e) {
        const size_t c = e / kPacks, k = e % kPacks;
        sums[c][k] *= inverse[j + c];
        store(factor + at(own, j) + e * kLanes, sums[c][k]);
        unroll<kWidth>([&](size_t later) {
          if (later > c) sums[later][k] -= sums[c][k] * corner[c * kHeight + later];
        });
      });
    }

    double* block = factor + at(own, top);
    for (size_t c = 0; c < kHeight; c += kWidth) {
      Pack sums[kWidth][kPacks];
      reduce(matrix + at(own, top + c), factor + own.offset, factor + own.offset + c,
             top - own.first, sums);
      unroll<kWidth * kPacks>(
          [&](size_t e) { store(block + c * kHeight + e * kLanes, sums[e / kPacks][e % kPacks]); });
    }
    for (size_t c = 0; c < kHeight; ++c) {
      double* column = block + c * kHeight;
      const double pivot = column[c] + (diagonal[top + c] - matrix[at(own, top + c) + c]);
      if (!(pivot > 0)) return false;
      const double scale = inverse[top + c] = 1 / __builtin_sqrt(pivot);
      // The diagonal and all above it are kept at zero, so that solves can take whole columns.
      Pack below[kPacks];
      unroll<kPacks>([&](size_t k) {
        constexpr double kRows[kHeight] = {0, 1, 2, 3, 4, 5, 6, 7};
        below[k] =
            load(kRows + k * kLanes) > double(c) ? load(column + k * kLanes) * scale : Pack{};
        store(column + k * kLanes, below[k]);
      });
      for (size_t later = c + 1; later < kHeight; ++later) {
        unroll<kPacks>([&](size_t k) {
          double* to = block + later * kHeight + k * kLanes;
          store(to, load(to) - below[k] * column[later]);
        });
      }
    }
  }
  return true;
}

/// out += sign · columns · v, for a multiple of kHeight of a panel's columns.
void add_product(const double* columns, const double* v, size_t count, double sign, double* out) {
  Pack sums[kWidth][kPacks] = {};
  for (size_t t = 0; t < count; t += kWidth) {
    unroll<kWidth * kPacks>([&](size_t e) {
      sums[e / kPacks][e % kPacks] += load(columns + t * kHeight + e * kLanes) * v[t + e / kPacks];
    });
  }
  unroll<kPacks>([&](size_t k) {
    unroll<kWidth - 1>([&](size_t c) { sums[0][k] += sums[c + 1][k]; });
    store(out + k * kLanes, load(out + k * kLanes) + sign * sums[0][k]);
  });
}

/// out += sign · columnsᵀ · v
void add_transposed(const double* columns, const double* v, size_t count, double sign,
                    double* out) {
  Pack values[kPacks];
  unroll<kPacks>([&](size_t k) { values[k] = sign * load(v + k * kLanes); });
  for (size_t t = 0; t < count; ++t, columns += kHeight) {
    Pack total = load(columns) * values[0];
    unroll<kPacks - 1>(
        [&](size_t k) { total += load(columns + (k + 1) * kLanes) * values[k + 1]; });
    out[t] += sum(total);
  }
}

void solve(Skyline shape, const double* factor, const double* inverse, double* v) {
  for (size_t p = 0; p < shape.count; ++p) {
    const Skyline::Panel panel = shape.panels[p];
    const size_t top = p * kHeight;
    add_product(factor + panel.offset, v + panel.first, top - panel.first, -1, v + top);
    const double* block = factor + at(panel, top);
    double found[kHeight];
    unroll<kHeight>([&](size_t r) {
      double rest = v[top + r];
      unroll<kHeight>([&](size_t c) { rest -= c < r ? block[c * kHeight + r] * found[c] : 0.0; });
      v[top + r] = found[r] = rest * inverse[top + r];
    });
  }
  for (size_t p = shape.count; p-- > 0;) {
    const Skyline::Panel panel = shape.panels[p];
    const size_t top = p * kHeight;
    const double* block = factor + at(panel, top);
    double found[kHeight];
    unroll<kHeight>([&](size_t back) {
      const size_t c = kHeight - 1 - back;
      double rest = v[top + c];
      unroll<kHeight>([&](size_t up) {
        const size_t r = kHeight - 1 - up;
        rest -= r > c ? block[c * kHeight + r] * found[r] : 0.0;
      });
      v[top + c] = found[c] = rest * inverse[top + c];
    });
    add_transposed(factor + panel.offset, found, top - panel.first, -1, v + panel.first);
  }
}

void multiply(Skyline shape, const double* matrix, const double* v, double* out) {
  for (size_t p = 0; p < shape.count; ++p) {
    const Skyline::Panel panel = shape.panels[p];
    const size_t top = p * kHeight, count = top + kHeight - panel.first;
    // Both products take in the diagonal.
    for (size_t c = 0; c < kHeight; ++c)
      out[top + c] = -matrix[at(panel, top + c) + c] * v[top + c];
    add_product(matrix + panel.offset, v + panel.first, count, 1, out + top);
    add_transposed(matrix + panel.offset, v + top, count, 1, out + panel.first);
  }
}

}  // namespace

const SkylineKernels& skyline_kernels() {
  static constexpr SkylineKernels table{factorize, solve, multiply};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
