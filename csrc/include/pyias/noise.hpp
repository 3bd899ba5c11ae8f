#pragma once

#include <cstdint>
#include <vector>

namespace pyias {

/// The noise in the data. With neither `std` nor `covariance`, its level is estimated.
struct Noise {
  /// One standard deviation for all data, or one for each datum.
  std::vector<double> std;
  /// A positive definite m × m matrix.
  std::vector<double> covariance;
};

}  // namespace pyias
