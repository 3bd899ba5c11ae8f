// The dual variable r of the data term in the primal-dual method: a running mean of residuals.
#pragma once

#include <memory>

#include "kernels/iteration.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// `ahead` is the extrapolated x, p the penalty's dual variable, and u = AᵀW r.
struct Iterate {
  Vector x, ahead, p, u;
  /// Whatever the DataDual keeps of r. It is linear in b, and free of the noise level.
  Vector memory{};
  /// Of the penalty far from zero, or of the one that stands in for a greedy law.
  Field slope{};
};

class DataDual {
 public:
  virtual ~DataDual() = default;
  /// The norm of W^½A, in the metric in which r moves.
  virtual double operator_norm() const = 0;
  /// The factor on the primal step that is quickest in that metric.
  virtual double stride() const { return 1; }
  /// A round's gap costs about two steps.
  virtual int steps_in_round() const { return 20; }
  /// Gives the twin, which takes the same steps on other data, its b.
  virtual void set_twin(Vector b) = 0;
  /// Moves r towards the residual at `ahead`, or tells `primal` how it is to move u.
  virtual void step(Iterate& at, bool twin, double sigma, PrimalStep& primal) = 0;
  /// The data term's part of the duality gap, ½‖Ax − b − r‖²_W. Brings u up to date.
  virtual double gap(Iterate& at, const Vector& ax) = 0;
};

std::unique_ptr<DataDual> data_dual(Problem& problem);

}  // namespace pyias::detail
