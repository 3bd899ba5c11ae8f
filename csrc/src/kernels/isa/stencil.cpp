#include "kernels/stencil.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

template <size_t Taps, size_t Packs>
[[gnu::always_inline]] inline void add_combs(const Comb* comb, const Comb* end, const double* in,
                                             Pack (&total)[Packs]) {
  for (; comb < end && comb->taps == Taps; ++comb) {
    const double* from = in + comb->offset;
    Pack value[Taps];
    unroll<Taps>([&](size_t t) { value[t] = splat(comb->values[t]); });
    unroll<Packs + Taps - 1>([&](size_t p) {
      const Pack input = in_register(load(from + p * kLanes));
      unroll<Taps>([&](size_t t) {
        if (p >= t && p - t < Packs) total[p - t] += value[t] * input;
      });
    });
  }
  if constexpr (Taps > 1) add_combs<Taps - 1>(comb, end, in, total);
}

/// Needs n ≥ Packs × kLanes. The last block steps back to end at n, and stores only what is new.
template <size_t Packs>
[[gnu::flatten]] void blocks(const Comb* combs, size_t count, size_t n, const double* in,
                             double* out, bool add) {
  constexpr size_t kWidth = Packs * kLanes;
  for (size_t done = 0; done < n; done += kWidth) {
    const size_t first = done + kWidth <= n ? done : n - kWidth;
    Pack total[Packs];
    unroll<Packs>([&](size_t p) { total[p] = add ? load(out + first + p * kLanes) : Pack{}; });
    add_combs<Comb::kMaxTaps>(combs, combs + count, in + first, total);
    double last[kWidth];
    double* to = add && first < done ? last : out + first;
    unroll<Packs>([&](size_t p) { store(to + p * kLanes, total[p]); });
    if (to != last) continue;
    for (size_t i = done; i < n; ++i) out[i] = last[i - first];
  }
}

void apply(const Comb* combs, size_t count, size_t n, const double* in, double* out, bool add) {
  if (n >= 8 * kLanes) return blocks<8>(combs, count, n, in, out, add);
  if (n >= 2 * kLanes) return blocks<2>(combs, count, n, in, out, add);
  for (size_t i = 0; i < n; ++i) {
    double total = add ? out[i] : 0;
    for (const Comb* comb = combs; comb < combs + count; ++comb) {
      for (size_t t = 0; t < comb->taps; ++t) {
        total += comb->values[t] * in[i + comb->offset + t * kLanes];
      }
    }
    out[i] = total;
  }
}

}  // namespace

const StencilKernels& stencil_kernels() {
  static constexpr StencilKernels table{kLanes, apply};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
