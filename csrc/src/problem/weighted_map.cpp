#include "problem/weighted_map.hpp"

#include <cmath>

#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {

const Vector& WeightedMap::column_norms() const {
  return column_norms_.get([this] {
    Vector norms(map->cols());
    map->column_norms(weights_or_null(), norms.data());
    return norms;
  });
}

double WeightedMap::spectral_norm() const {
  return spectral_norm_.get([this] {
    // Power iteration from a positive start, which is close to the answer for most instruments.
    const std::size_t n = map->cols();
    Vector v(n), image(map->rows()), next(n), scratch(map->scratch_size());
    Random random(1);
    for (double& value : v) value = random.uniform();
    double estimate = 0, length = std::sqrt(dot(n, v.data(), v.data()));
    for (int step = 0; step < 50 && length > 0; ++step) {
      poll_interrupt();
      combine(n, 1 / length, v.data(), 0, v.data(), v.data());
      map->normal(v.data(), weights_or_null(), image.data(), next.data(), scratch.data());
      v.swap(next);
      length = std::sqrt(dot(n, v.data(), v.data()));
      const bool settled = (length - estimate) * (step + 1) < 0.02 * length;
      estimate = length;
      if (settled) break;
    }
    return 1.03 * estimate;
  });
}

}  // namespace pyias::detail
