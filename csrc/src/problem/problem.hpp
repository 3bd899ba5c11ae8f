#pragma once

#include "hypermodel/law.hpp"
#include "problem/gram_cache.hpp"
#include "problem/setup.hpp"

namespace pyias::detail {

/// A value of the unknowns with what follows from it.
struct Point {
  Point() = default;
  explicit Point(const Setup& setup)
      : x(setup.n), ax(setup.m), y(setup.coefficients), theta(setup.groups.count()) {}

  /// Copies all but θ.
  void move_to(const Point& other);

  /// x, A x, L x and the variances.
  Vector x, ax, y, theta;
};

/// One solve's data term ½‖b − Ax‖²_W, with W the inverse noise covariance, and its scratch.
class Problem {
 public:
  /// `level` is the noise level to weigh by, given or estimated.
  Problem(const Setup& given, Vector data, double level);

  /// ax = A x, and out = AᵀW ax.
  void forward(const Vector& x, Vector& ax);
  void normal(const Vector& x, Vector& ax, Vector& out);
  /// out = Aᵀ v
  void adjoint(const Vector& v, Vector& out);
  /// out = AᵀW (ax − b)
  void gradient(const Vector& ax, Vector& out);
  /// ‖ax − b‖²_W
  double misfit(const Vector& ax) const;
  /// AᵀW b
  const Vector& projected_data();
  /// The diagonal of AᵀWA.
  const Vector& column_norms();

  /// The feasible point nearest to zero.
  Point origin();
  /// Brings point.ax and point.y up to date with point.x.
  void refresh(Point& point);
  /// The θ step of `law`, and the objective it leaves.
  double objective(const Law& law, Point& point);
  /// A flag for each coefficient: whether its group's norm exceeds the prior deviation √θ, or, for
  /// a penalty with |η| < 0.001, the smaller width of its rounded tip.
  std::vector<std::uint8_t> support(const Point& point, double eta = 1);
  /// For a selecting L, the misfit that the penalty's pull on the support accounts for, were its
  /// columns orthogonal and the pull no more than any universal threshold.
  double shrinkage(const Point& point);
  /// The misfit over what noise and, generously, shrinkage account for.
  double excess_misfit(const Point& point) {
    return misfit(point.ax) / (double(setup.observed) + 2 * shrinkage(point));
  }
  /// Values whose magnitudes are the group norms of y, valid until the next call.
  const double* norms(const Vector& y) { return setup.groups.norms(y, norms_); }

  const Setup& setup;
  const Vector b;
  /// 1 / level²
  const double gain;
  /// The diagonal of W.
  const Vector weights;
  /// ‖b‖²_W
  const double data_energy;
  GramCache grams;

 private:
  Vector scratch_, residual_, projected_data_, column_norms_, norms_;
};

/// Checks b, and returns it with masked entries at zero and any covariance whitened.
Vector prepare_data(const Setup& setup, Span<const double> b);

/// Σ weights (a − b)², where `weights` and `b` may be null.
double squared_distance(std::size_t n, const double* weights, const double* a, const double* b);

}  // namespace pyias::detail
