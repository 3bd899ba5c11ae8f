// A local search for the support with the most evidence.
#pragma once

#include "support/evidence.hpp"

namespace pyias::detail {

/// A support, with the slab's variance and the noise that suit it best.
struct Candidate {
  /// In order.
  Support support;
  /// −2 log p(b, S), where each size of S is equally likely.
  double cost = kInfinity;
  double lambda = 0, noise = 0;
  /// The mean of the atoms' coefficients, and each member's size in its own deviations.
  Vector z, sizes;
};

/// Two groups whose cosine is above this can stand in for each other.
constexpr double kCoherent = 0.5;

/// For each group, the root mean square cosine of its columns with those of `group`.
Vector coherence(const Atoms& atoms, std::size_t group);

class Descent {
 public:
  /// A run may take `budget` nanoseconds, by estimates.
  Descent(Atoms& atoms, double budget);

  /// Members whose sign a bound forbids are left out.
  Candidate judge(Support support) const;

  /// Whether a run from a support of this size would get anywhere within the budget.
  bool affords(std::size_t members, bool coherent = false) const;

  /// Adds, drops and swaps single members while that lowers the cost. Where none does, it replaces
  /// one or two coherent members by one or two of their neighbours.
  Candidate run(Candidate start);

 private:
  class Pass;

  double noise_square(double misfit) const;
  double cost(double misfit, double volume, std::size_t members) const;

  Atoms& atoms_;
  double least_square_, budget_;
};

}  // namespace pyias::detail
