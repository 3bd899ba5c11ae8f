#pragma once

#include <memory>
#include <vector>

#include "kernels/skyline.hpp"
#include "operators/band.hpp"
#include "problem/problem.hpp"

namespace pyias::detail {

/// AᵀWA, at unit noise level, on a set of columns of a map that has a Band. Columns meet only their
/// neighbours, so its entries, its factor and a solve all cost in proportion to the size of the
/// set.
///
/// What the map has been cleared of would join all columns. So those strips are further unknowns
/// here, each placed among the columns where it ends.
class BandedGram {
 public:
  /// Whether the map has a Band, and x itself is sparse, entry by entry.
  static bool suits(const Problem& problem) {
    return problem.setup.transform->selects() && problem.setup.groups.trivial() &&
           band_of(problem.map());
  }

  explicit BandedGram(std::shared_ptr<const WeightedMap> weighted);

  /// Lays out the matrix of these columns, which are in order. Returns rough nanoseconds of
  /// factorize(): infinite if it would not fit in memory.
  double plan(const std::vector<std::size_t>& columns);
  /// Fills in the matrix that was planned last.
  void assemble();

  /// The length of the vectors below, and where in them each of the columns is.
  std::size_t size() const { return panels_.size() * Skyline::kHeight; }
  const std::vector<std::size_t>& places() const { return places_; }

  /// Of the matrix plus diag(shift). An infinite entry holds its unknown at zero. A singular matrix
  /// has its diagonal raised, as in DenseFactor.
  void factorize(const Vector& shift);
  void solve(Vector& v) const;
  void multiply(const Vector& v, Vector& out) const;

 private:
  /// A row of the matrix: a column of the map, or else a cleared strip.
  struct Member {
    std::size_t index, end;
    bool cleared;
    /// The first member that it meets.
    std::size_t first;
  };
  /// What is kept of a column.
  struct Known {
    /// If it has all its taps and one weight: that. Its products are then those of `lags_`.
    double weight;
    /// Otherwise, where they are in `pool_`, by lag. Each is NaN until it is asked for.
    std::size_t products;
    /// Where its products with the cleared strips are, from the first that it meets, and how many.
    std::size_t cross, first_strip, strips;
  };

  Skyline shape() const { return {panels_.data(), panels_.size()}; }
  /// The entry in column j of row i, for j ≤ i, is at row(i)[j * Skyline::kHeight].
  std::size_t row(std::size_t i) const;
  const Known& learn(std::size_t column);
  template <class A, class B>
  double product(const Strip<A>& a, const Strip<B>& b);
  void fill_column(std::size_t i);
  void fill_strip(std::size_t i);

  std::shared_ptr<const WeightedMap> weighted_;
  const Band& band_;
  /// The autocorrelation of the taps.
  Vector lags_;
  std::vector<Known> known_;
  /// For each column, one more than its place in `known_`, or zero.
  std::vector<std::uint32_t> slots_;
  std::vector<double> pool_;
  /// The products of each cleared strip with itself and the earlier ones that it meets, by lag.
  std::vector<std::vector<double>> among_strips_;

  std::vector<Member> members_;
  std::vector<std::size_t> places_;
  std::vector<Skyline::Panel> panels_;
  std::size_t entries_ = 0;
  double most_entries_;
  Vector matrix_, factor_, diagonal_, inverse_, weighted_values_;
};

}  // namespace pyias::detail
