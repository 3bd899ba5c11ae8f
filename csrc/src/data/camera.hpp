#pragma once

#include "pyias/noise.hpp"
#include "runtime/buffer.hpp"

namespace pyias::detail {

/// For each datum, what a fit says of it. Those with no weight are left out.
struct Frame {
  const Vector &weights, &means, &residuals, &leverages;
};

/// Fills in what `given` leaves open. One frame shows only the line variance = gain · mean +
/// constant; so unless it or the read noise is given, the offset is the darkest mean.
PoissonGaussian estimate_camera(PoissonGaussian given, const Frame& frame);

/// 1 / variance at each of `means`, for a camera with nothing left open. The weights are evened
/// out as if each mean had `doubt` more photons.
Vector camera_precisions(const PoissonGaussian& camera, const Vector& means, double doubt);

}  // namespace pyias::detail
