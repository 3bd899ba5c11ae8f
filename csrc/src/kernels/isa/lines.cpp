#include "kernels/lines.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

/// `Outputs` lines from `first` on, at `Packs` packs from that of `at`.
template <size_t Outputs, size_t Packs, class At>
[[gnu::always_inline]] inline void mix_tile(const Mix& mix, size_t first, At at) {
  Pack total[Outputs][Packs] = {};
  for (size_t i = 0; i < mix.inputs; ++i) {
    Pack value[Packs];
    unroll<Packs>([&](size_t p) { value[p] = in_register(at(mix.in[i] + p * kLanes)); });
    unroll<Outputs>([&](size_t o) {
      const Pack factor = splat(mix.matrix[(first + o) * mix.inputs + i]);
      unroll<Packs>([&](size_t p) { total[o][p] += factor * value[p]; });
    });
  }
  unroll<Outputs>([&](size_t o) {
    double* out = mix.out[first + o];
    const double* weights = mix.weights ? mix.weights[first + o] : nullptr;
    if (weights) unroll<Packs>([&](size_t p) { total[o][p] *= at(weights + p * kLanes); });
    if (mix.add) unroll<Packs>([&](size_t p) { total[o][p] += at(out + p * kLanes); });
    unroll<Packs>([&](size_t p) { at.put(out + p * kLanes, total[o][p]); });
  });
}

template <size_t Outputs>
[[gnu::flatten]] void mix_lines(size_t n, const Mix mix, size_t first) {
  constexpr size_t kPacks = Outputs == 1 ? 8 : 3;
  size_t j = 0;
  for (; j + kPacks * kLanes <= n; j += kPacks * kLanes) {
    mix_tile<Outputs, kPacks>(mix, first, Whole{j});
  }
  for (; j + kLanes <= n; j += kLanes) mix_tile<Outputs, 1>(mix, first, Whole{j});
  if (j == n) return;
  if (n >= kLanes && !mix.add) return mix_tile<Outputs, 1>(mix, first, Whole{n - kLanes});
  mix_tile<Outputs, 1>(mix, first, Partial{j, n - j});
}

void mix(size_t n, const Mix& lines) {
  size_t first = 0;
  for (; lines.outputs - first >= 4; first += 4) mix_lines<4>(n, lines, first);
  if (lines.outputs - first == 3) return mix_lines<3>(n, lines, first);
  for (; first < lines.outputs; ++first) mix_lines<1>(n, lines, first);
}

void learn(size_t n, const double* energy, const float* sensitivity, double share, double* variance,
           double* freedom) {
  for_packs(0, n, [=](auto at) {
    const Pack h = at(sensitivity), last = at(variance);
    const Pack next = at(energy) + share * last / (1 + h * last);
    at.put(variance, next);
    at.put(freedom, at(freedom) + h * next / (1 + h * next));
  });
}

}  // namespace

const LineKernels& line_kernels() {
  static constexpr LineKernels table{mix, learn};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
