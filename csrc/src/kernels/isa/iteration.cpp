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

FloatPack narrow(Pack pack) { return __builtin_convertvector(pack, FloatPack); }

FloatPack root(FloatPack a) {
#if PYIAS_LANES == 4 && defined(__AVX__)
  return _mm_sqrt_ps(a);
#elif PYIAS_LANES == 8 && defined(__AVX__)
  return _mm256_sqrt_ps(a);
#else
  for (size_t lane = 0; lane < kLanes; ++lane) a[lane] = __builtin_sqrtf(a[lane]);
  return a;
#endif
}

/// The proximal point p of v solves v = p + step θ(0) p / (1 − p²/λ²). Taking the slowly varying
/// factor λ + |p| from the last step leaves a quadratic; this is its root, divided by |v|. Roots
/// and quotients take a quarter as long in single precision, whose error is 1e-7 of a step.
template <class At>
Pack shrink(At at, const DualStep& s, FloatPack v, FloatPack last) {
  const FloatPack inverse = 1 / narrow(s.unit * read(at, s.slope)), one = 1 - FloatPack{};
  v *= inverse, last *= inverse;
  const FloatPack lag = 1 + (last < one ? last : one), extra = narrow(s.step * read(at, s.theta0));
  const FloatPack outer = (1 + v) * lag, inner = (1 - v) * lag;
  return __builtin_convertvector(
      2 * lag / (outer + extra + root(inner * inner + extra * (2 * outer + extra))), Pack);
}

void dual_step(size_t begin, size_t end, const DualStep& step, const double* y, double* p) {
  for_packs(begin, end, [=](auto at) {
    const Pack last = at(p), v = last + step.step * moved_back(at, begin)(y);
    const Pack factor = shrink(at, step, narrow(step.unit * abs(v)), narrow(step.unit * abs(last)));
    at.put(p, last + step.relax * (v * factor - last));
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
  for_packs(begin, end, [=](auto at) {
    const auto norm = [&](const double* squares) {
      return root(narrow(step.unit * at(squares) * step.unit));
    };
    at.put(factor, shrink(at, step, norm(trial), norm(last)));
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
