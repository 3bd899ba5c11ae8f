#include "kernels/odds.hpp"

#include "kernels/isa/elementary.hpp"

namespace pyias::detail::PYIAS_ISA {
namespace {

void gains(size_t n, const Outsiders& given, double* fall, double* shrink) {
  for_packs(0, n, [=, c = given](auto at) {
    const Pack row = c.row ? at(c.row) : Pack{}, pull = at(c.pull) + row * c.mean;
    const Pack inverse = 1 / (max(at(c.norms) - at(c.explained) + row * row, Pack{}) + c.lambda);
    at.put(fall, pull * pull * inverse);
    at.put(shrink, c.lambda * inverse);
  });
}

double largest(size_t n, const double* values) {
  Pack top = splat(values[0]);
  for_packs(0, n, [&](auto at) { top = max(top, at(values)); });
  for (size_t lane = 1; lane < kLanes; ++lane) top = max(top, splat(top[lane]));
  return top[0];
}

double odds(size_t n, const double* fall, const double* shrink, double rate, double top,
            double reach, double* out) {
  return sum_packs(0, n, [=](auto at) {
    const Pack exponent = rate * (at(fall) - top);
    Pack weights{};
    if (sum(max(exponent + reach, Pack{})) > 0) {
      weights = exponent > -reach ? sqrt(at(shrink)) * exp(max(exponent, splat(-reach))) : weights;
    }
    at.put(out, weights);
    return weights;
  });
}

}  // namespace

const OddsKernels& odds_kernels() {
  static constexpr OddsKernels table{gains, largest, odds};
  return table;
}

}  // namespace pyias::detail::PYIAS_ISA
