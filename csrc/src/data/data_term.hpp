// The data term seam: the likelihood, seen by the solvers as a weighted least-squares Problem.
#pragma once

#include <memory>

#include "problem/problem.hpp"

namespace pyias::detail {

class DataTerm {
 public:
  explicit DataTerm(Problem& given) : problem(given) {}
  virtual ~DataTerm() = default;

  /// The negative log-likelihood of the fit, up to a constant.
  virtual double value(const Point& point) const = 0;
  /// Its χ², about the number of data for a good fit.
  virtual double misfit(const Point& point) const = 0;
  /// Makes the problem's b and weights approximate this term at the fit. False if they did so.
  virtual bool refresh(Point& point) = 0;

  Problem& problem;
};

/// The problem's own least squares. Its misfit is for noise of size `level`, the user's.
std::unique_ptr<DataTerm> gaussian_term(Problem& problem, double level);

}  // namespace pyias::detail
