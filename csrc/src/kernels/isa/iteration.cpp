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

void primal_step(size_t begin, size_t end, const PrimalStep& step) {
  for_packs(begin, end, [s = step](auto at) {
    const Pack u = s.keep * at(s.u) + s.gain * (at(s.normal) - at(s.projected)), x = at(s.x);
    const Pack free = x - s.tau * (u + at(s.pull));
    const Pack next = min(read(at, s.high), max(read(at, s.low), free)), d = next - x;
    at.put(s.u, u);
    at.put(s.ahead, next + d);
    at.put(s.x, next + (s.relax - 1) * d);
  });
}

/// The proximal point p of v solves v = p + step θ(0) p / (1 − p²/λ²). Taking the slowly varying
/// factor λ + |p| from the last step leaves a quadratic; this is its root, divided by |v|.
template <class At>
Pack shrink(At at, const DualStep& s, Pack v, Pack last) {
  const Pack slope = read(at, s.slope), lag = slope + min(last, slope);
  const Pack extra = s.step * read(at, s.theta0) * slope * slope;
  const Pack outer = (slope + v) * lag, inner = (slope - v) * lag;
  return 2 * slope * lag / (outer + extra + sqrt(inner * inner + extra * (2 * outer + extra)));
}

void dual_step(size_t begin, size_t end, const DualStep& step, const double* y, double* p) {
  for_packs(begin, end, [=](auto at) {
    const Pack last = at(p), v = last + step.step * at(y);
    at.put(p, last + step.relax * (v * shrink(at, step, abs(v), abs(last)) - last));
  });
}

void dual_shrink(size_t begin, size_t end, const DualStep& step, const double* trial,
                 const double* p_norm, double* factor) {
  for_packs(begin, end, [=](auto at) { at.put(factor, shrink(at, step, at(trial), at(p_norm))); });
}

double conjugate(size_t begin, size_t end, FieldView eta, FieldView slope, const double* p) {
  return -sum_packs(begin, end, [=](auto at) {
    const Pack ratio = at(p) / read(at, slope);
    return read(at, eta) * log(max(1 - ratio * ratio, splat(1e-16)));
  });
}

}  // namespace

const IterationKernels& iteration_kernels() {
  static constexpr IterationKernels table{distance,  weighted_difference, add_weighted, advance,
                                          turn,      trial_energy,        clip,         primal_step,
                                          dual_step, dual_shrink,         conjugate};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
