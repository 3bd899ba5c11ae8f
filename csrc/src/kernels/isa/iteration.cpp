#include "kernels/iteration.hpp"

#include "kernels/isa/elementary.hpp"
#include "kernels/isa/field.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

double distance(size_t begin, size_t end, const double* weights, const double* a, const double* b) {
  return sum_packs(begin, end, [=](auto at) {
    const Pack d = b ? at(a) - at(b) : at(a);
    return weights ? at(weights) * d * d : d * d;
  });
}

void weighted_difference(size_t begin, size_t end, const double* weights, const double* a,
                         const double* b, double* out) {
  for_packs(begin, end, [=](auto at) { at.put(out, at(weights) * (at(a) - at(b))); });
}

double add_weighted(size_t begin, size_t end, const double* weights, const double* v, double* out) {
  return sum_packs(begin, end, [=](auto at) {
    const Pack value = at(v), total = at(out) + at(weights) * value;
    at.put(out, total);
    return value * total;
  });
}

double advance(size_t begin, size_t end, double alpha, const double* p, const double* q,
               const double* diagonal, double* x, double* r) {
  return sum_packs(begin, end, [=](auto at) {
    const Pack residual = at(r) - alpha * at(q);
    at.put(x, at(x) + alpha * at(p));
    at.put(r, residual);
    return diagonal ? at(diagonal) * residual * residual : Pack{};
  });
}

void turn(size_t begin, size_t end, const double* diagonal, const double* r, double beta,
          double* p) {
  for_packs(begin, end, [=](auto at) { at.put(p, at(diagonal) * at(r) + beta * at(p)); });
}

double trial_energy(size_t begin, size_t end, const double* weights, const double* x, double alpha,
                    const double* p) {
  return sum_packs(begin, end, [=](auto at) {
    const Pack trial = at(x) + alpha * at(p);
    return at(weights) * trial * trial;
  });
}

void clip(size_t begin, size_t end, FieldView low, FieldView high, double* x) {
  for_packs(begin, end,
            [=](auto at) { at.put(x, min(read(at, high), max(read(at, low), at(x)))); });
}

template <class At>
At moved_back(At at, size_t places) {
  at.index -= places;
  return at;
}

void primal_step(size_t begin, size_t end, const PrimalStep& step, const double* pull) {
  for_packs(begin, end, [=, s = step](auto at) {
    const Pack x = at(s.x);
    Pack free = x - s.tau * moved_back(at, begin)(pull);
    if (s.diagonal) {
      free = (free + s.tau * at(s.projected)) / (1 + s.tau * at(s.diagonal));
    } else {
      Pack u = at(s.u);
      if (s.normal) at.put(s.u, u += s.gain * (at(s.normal) - at(s.projected) - u));
      if (s.mean) at.put(s.mean, at(s.mean) + s.gain * (at(s.ahead) - at(s.mean)));
      free -= s.tau * u;
    }
    const Pack next = min(read(at, s.high), max(read(at, s.low), free)), d = next - x;
    at.put(s.ahead, next + d);
    at.put(s.x, next + (s.relax - 1) * d);
  });
}

/// Roots and quotients take a quarter as long in single precision, whose error is 1e-7 of a step.
using Floats = float __attribute__((vector_size(sizeof(Pack))));

Floats root(Floats a) {
#if PYIAS_LANES == 4 && defined(__AVX__)
  return _mm256_sqrt_ps(a);
#elif PYIAS_LANES == 8 && defined(__AVX512F__)
  return _mm512_maskz_sqrt_ps(0xffff, a);
#else
  for (size_t lane = 0; lane < 2 * kLanes; ++lane) a[lane] = __builtin_sqrtf(a[lane]);
  return a;
#endif
}

/// A run of a dual step in single precision. The conversions have loops of their own, so that the
/// long formula works on full registers, and several of them at once.
class NarrowRun {
 public:
  static constexpr size_t kSize = 128;

  /// Sets the sizes of v and of the last p, for `count` groups from `first` on, to those that
  /// `sizes(at)` gives; or to their roots if they are `squares`.
  template <class Sizes>
  NarrowRun(size_t first, size_t count, const DualStep& s, bool squares, Sizes sizes) {
    const size_t wide = (count + 2 * kLanes - 1) / (2 * kLanes);
    v_[wide - 1] = last_[wide - 1] = Floats{};
    for_packs(first, first + count, [&](auto at) {
      const auto [v, last] = sizes(at);
      put(v_, at.index - first, v), put(last_, at.index - first, last);
    });
    const auto narrowed = [&](FieldView field, double factor, Floats* out) -> size_t {
      out[field.varies ? wide - 1 : 0] = float(factor * field.values[0]) - Floats{};
      if (!field.varies) return 0;
      for_packs(first, first + count,
                [&](auto at) { put(out, at.index - first, factor * at(field.values)); });
      return 1;
    };
    Floats inverses[kWide], extras[kWide];
    const size_t slope_stride = narrowed(s.slope, s.unit, inverses);
    const size_t extra_stride = narrowed(s.theta0, s.step, extras);
    for (size_t i = 0; i <= slope_stride * (wide - 1); ++i) inverses[i] = 1 / inverses[i];
    for (size_t i = 0; i < wide && squares; ++i) v_[i] = root(v_[i]), last_[i] = root(last_[i]);
    for (size_t i = 0; i < wide; ++i) {
      const Floats inverse = inverses[i * slope_stride];
      v_[i] = shrink(v_[i] * inverse, last_[i] * inverse, extras[i * extra_stride]);
    }
  }

  /// What takes v to its proximal point, `place` groups into the run.
  Pack factor(size_t place) const { return load(reinterpret_cast<const float*>(v_) + place); }

 private:
  static constexpr size_t kWide = kSize / (2 * kLanes);

  static void put(Floats* array, size_t place, Pack pack) {
    const FloatPack narrow = __builtin_convertvector(pack, FloatPack);
    __builtin_memcpy(reinterpret_cast<float*>(array) + place, &narrow, sizeof narrow);
  }

  /// The proximal point p of v solves v = p + step θ(0) p / (1 − p²/λ²). Taking the slowly varying
  /// factor λ + |p| from the last step leaves a quadratic; this is its root, divided by |v|.
  /// Sizes are in units of λ, and `extra` is step θ(0).
  static Floats shrink(Floats v, Floats last, Floats extra) {
    const Floats one = 1 - Floats{}, lag = 1 + (last < one ? last : one);
    const Floats outer = (1 + v) * lag, inner = (1 - v) * lag;
    return 2 * lag / (outer + extra + root(inner * inner + extra * (2 * outer + extra)));
  }

  Floats v_[kWide], last_[kWide];
};

struct Sizes {
  Pack v, last;
};

template <class Body>
void for_runs(size_t begin, size_t end, Body body) {
  for (; begin < end; begin += NarrowRun::kSize) {
    body(begin, end - begin < NarrowRun::kSize ? end - begin : NarrowRun::kSize);
  }
}

void dual_step(size_t begin, size_t end, const DualStep& step, const double* y, double* p) {
  for_runs(begin, end, [=, s = step](size_t first, size_t count) {
    const auto trial = [&](auto at) { return at(p) + s.step * moved_back(at, begin)(y); };
    const NarrowRun run(first, count, s, false, [&](auto at) {
      return Sizes{s.unit * abs(trial(at)), s.unit * abs(at(p))};
    });
    for_packs(first, first + count, [&](auto at) {
      at.put(p, at(p) + s.relax * (trial(at) * run.factor(at.index - first) - at(p)));
    });
  });
}

void dual_squares(size_t begin, size_t end, const DualStep& step, const double* y, const double* p,
                  double* trial, double* last) {
  for_packs(begin, end, [=](auto at) {
    const Pack v = at(p) + step.step * at(y);
    at.put(trial, at(trial) + v * v);
    at.put(last, at(last) + at(p) * at(p));
  });
}

void dual_shrink(size_t begin, size_t end, const DualStep& step, const double* trial,
                 const double* last, double* factor) {
  for_runs(begin, end, [=, s = step](size_t first, size_t count) {
    const NarrowRun run(first, count, s, true, [&](auto at) {
      return Sizes{s.unit * at(trial) * s.unit, s.unit * at(last) * s.unit};
    });
    for_packs(first, first + count, [&](auto at) { at.put(factor, run.factor(at.index - first)); });
  });
}

void dual_move(size_t begin, size_t end, const DualStep& step, const double* factor,
               const double* y, double* p) {
  for_packs(begin, end, [=](auto at) {
    const Pack last = at(p);
    at.put(p, last + step.relax * ((last + step.step * at(y)) * at(factor) - last));
  });
}

double conjugate(size_t begin, size_t end, FieldView eta, FieldView slope, const double* p) {
  return -sum_packs(begin, end, [=](auto at) {
    const Pack ratio = at(p) / read(at, slope);
    return read(at, eta) * log(max(1 - ratio * ratio, splat(1e-16)));
  });
}

}  // namespace

const IterationKernels& iteration_kernels() {
  static constexpr IterationKernels table{
      distance,    weighted_difference, add_weighted, advance,     turn,      trial_energy, clip,
      primal_step, dual_step,           dual_squares, dual_shrink, dual_move, conjugate};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
