#pragma once

#include <mutex>

#include "operators/linear_map.hpp"

namespace pyias::detail {

/// An operator from another language that can tell as_linear_map() more than its products.
class ForeignOperator : public Operator {
 public:
  /// Waits for `mutex` without holding anything that a running product needs.
  virtual void lock(std::mutex& mutex) const = 0;
  /// As LinearMap::column_norms, or false if they are not known.
  virtual bool column_norms(const double* weights, double* squared) const = 0;

  /// The same map with slower products, for its column norms and Gram matrices; or null.
  MapPtr twin;
  /// As LinearMap::normal_cost, or zero if it is not known.
  double cost = 0;
};

}  // namespace pyias::detail
