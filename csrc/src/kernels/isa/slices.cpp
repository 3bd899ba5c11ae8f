#include "kernels/slices.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

/// Plain loads, since gather instructions are slower on most processors.
template <class Index>
inline Pack pick(const double* x, const Index* index) {
  Pack pack = {};
  if constexpr (sizeof(Index) == 2 && kLanes >= 4 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) {
    // Loads are the bottleneck, so two indices share one.
    unroll<kLanes / 2>([&](size_t half) {
      std::uint32_t both;
      __builtin_memcpy(&both, index + 2 * half, sizeof both);
      pack[2 * half] = x[both & 0xffff], pack[2 * half + 1] = x[both >> 16];
    });
  } else {
    unroll<kLanes>([&](size_t lane) { pack[lane] = x[index[lane]]; });
  }
  return pack;
}

template <class Index, class Value>
[[gnu::flatten]] void gather(const SliceView& matrix, size_t begin, size_t end, const double* x,
                             double* y) {
  constexpr size_t kPacks = kSlice / kLanes;
  const auto* indices = static_cast<const Index*>(matrix.indices);
  const auto* values = static_cast<const Value*>(matrix.values);
  for (size_t slice = begin; slice < end; ++slice) {
    Pack total[kPacks] = {};
    for (size_t k = matrix.starts[slice], stop = matrix.starts[slice + 1]; k < stop; k += kSlice) {
      unroll<kPacks>([&](size_t p) {
        total[p] += load(values + k + p * kLanes) * pick(x, indices + k + p * kLanes);
      });
    }
    unroll<kSlice>([&](size_t lane) {
      const size_t place = slice * kSlice + lane;
      if (place < matrix.rows) y[matrix.order[place]] = total[lane / kLanes][lane % kLanes];
    });
  }
}

}  // namespace

const SliceKernels& slice_kernels() {
  static constexpr SliceKernels table{
      {{gather<std::uint16_t, float>, gather<std::uint16_t, double>},
       {gather<std::uint32_t, float>, gather<std::uint32_t, double>}}};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
