#pragma once

#include "data/background.hpp"
#include "data/data_term.hpp"

namespace pyias::detail {

/// Throws if the noise model or the background cannot go with the other options or with `a`.
/// Returns the options with what they imply.
Options with_noise_checked(Options options, const LinearMap& a);

/// One b, with what is so far known of its noise and background. It turns them into a problem of
/// weighted least squares.
class Observation {
 public:
  /// A fit in the user's terms, for every datum.
  struct Parts {
    /// A x plus the background, and that background: smooth, or Poisson's.
    Vector fitted, background;
  };

  Observation(const Setup& setup, Span<const double> given, const Options& options, const Run& run);

  /// Whether there is nothing but Gaussian noise.
  bool plain() const { return std::holds_alternative<Gaussian>(noise) && !smooth; }
  /// Makes `problem` stand for this observation.
  void apply_to(Problem& problem);
  /// For a problem that stands for it. The misfit is for noise of size `level`.
  std::unique_ptr<DataTerm> term(Problem& problem, double level) const;
  Parts split(const Problem& problem, const Point& point) const;
  /// For noise that has a part from photons: each datum's unbiased estimate of its variance.
  /// Otherwise empty.
  Vector own_variances() const;
  /// Of `values`, as apply_to() would leave them if the background's knots were `length` apart.
  Vector cleared(const Problem& problem, Vector values, double length) const;

  const DataGrid grid;
  /// With masked data at zero, and any covariance whitened.
  const Vector b;
  /// The user's, relative. If there are none: ones, or empty for plain Gaussian noise.
  const Vector weights;
  /// For data that were rounded, half a step at a typical weight: the least deviation that a median
  /// of their residuals can be believed for, since most of those tie. Otherwise zero.
  const double resolution;
  /// Their estimates so far. Neither counts while it is empty.
  Noise noise;
  std::optional<Smooth> smooth;
  /// On the weights, or empty. Zero marks an outlier.
  Vector factors;

 private:
  Field known_background() const;
  Vector filtered(Vector values) const;

  MapPtr filter_;
  std::shared_ptr<const WeightedMap> uncleared_;
  std::shared_ptr<const Background> background_;
};

}  // namespace pyias::detail
