#include "kernels/differences.hpp"

#include "kernels/isa/simd.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

size_t least(size_t a, size_t b) { return a < b ? a : b; }
size_t most(size_t a, size_t b) { return a > b ? a : b; }

/// The taps of some rows of one slab, with the offset in the input that each starts to read at.
struct Taps {
  double weights[3];
  size_t offsets[3];
};

/// Applies the taps to rows [first, last) of every slab, within the flat range [begin, end).
template <size_t kTaps, bool kAdd>
void apply_rows(const AxisStencil& s, const Taps taps, size_t first, size_t last, size_t begin,
                size_t end, const double* in, double* __restrict out) {
  const size_t in_slab = s.in_length * s.inner, out_slab = s.out_length * s.inner;
  const size_t width = (last - first) * s.inner, slab = begin / out_slab;
  size_t source = slab * in_slab;
  for (size_t at = slab * out_slab + first * s.inner; at < end; at += out_slab, source += in_slab) {
    const size_t from = most(at, begin) - at, to = least(width, end - at);
    const auto sum_taps = [&](auto read, size_t i) {
      auto total = taps.weights[0] * read(in + source + taps.offsets[0] + i);
      for (size_t q = 1; q < kTaps; ++q) {
        total += taps.weights[q] * read(in + source + taps.offsets[q] + i);
      }
      return kAdd ? total + read(out + (at + i - begin)) : total;
    };
    size_t i = from;
#pragma GCC unroll 2
    for (; i + kLanes <= to; i += kLanes) {
      store(out + (at + i - begin), sum_taps([](const double* p) { return load(p); }, i));
    }
    for (size_t spare = 1; spare < kLanes && i < to; ++spare, ++i) {
      out[at + i - begin] = sum_taps([](const double* p) { return *p; }, i);
    }
  }
}

template <size_t kTaps, bool kAdd>
void apply_axis(const AxisStencil& s, size_t begin, size_t end, const double* in, double* out) {
  // Rows from `lead` up to this one read nothing beyond the ends, and go together.
  const size_t interior_end = most(s.in_length + s.lead, s.order) - s.order;
  for (size_t row = 0, next; row < s.out_length; row = next) {
    next = row < s.lead ? row + 1 : most(row + 1, least(interior_end, s.out_length));
    Taps taps{};
    for (size_t q = 0; q < kTaps; ++q) {
      size_t source = row + q - s.lead;
      if (s.wraps) source = (source + s.in_length) % s.in_length;
      if (source >= s.in_length) continue;
      taps.weights[q] = s.taps[q];
      taps.offsets[q] = source * s.inner;
    }
    apply_rows<kTaps, kAdd>(s, taps, row, next, begin, end, in, out);
  }
}

void apply(const AxisStencil& s, size_t begin, size_t end, const double* in, double* out,
           bool add) {
  const auto run = s.order == 1 ? (add ? apply_axis<2, true> : apply_axis<2, false>)
                                : (add ? apply_axis<3, true> : apply_axis<3, false>);
  run(s, begin, end, in, out);
}

}  // namespace

const DifferenceKernels& difference_kernels() {
  static constexpr DifferenceKernels table{apply};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
