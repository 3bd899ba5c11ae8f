#pragma once

#include <deque>

#include "convex/lasso_blocks.hpp"
#include "operators/dense.hpp"

namespace pyias::detail {

/// The next few Lasso fits of a path. They are solved on the working set of the present one, and
/// one pass over A gives all their gradients. Those are exact, so a fit that has missed a column is
/// found out, and is solved again in a later round.
class Lookahead {
 public:
  /// `slopes` are those of the fits after the `present` one, in order.
  Lookahead(Problem& problem, const DenseMap& map, const Field& present,
            const std::vector<Field>& slopes);

  /// Moves on to the next fit, and puts what is known of it in `point`. False if that is not the
  /// fit with this slope.
  bool move_on(const Field& slope, LassoPoint& point);
  /// Picks the fits of this round, and adds up to `room` blocks to those `chosen` for the present
  /// one, beyond any that they have in use. False if there are no such fits.
  bool add_blocks(const LassoPoint& present, double tol, std::size_t room,
                  std::vector<std::size_t>& chosen);
  /// For a round that goes on without them.
  void forget_guesses() { fits_.clear(); }
  /// Given `lasso` solved for the present fit on the `chosen` blocks, solves the others to `tol`.
  /// Brings all the points up to date.
  void solve(const std::vector<std::size_t>& chosen, double tol, DenseLasso& lasso,
             LassoPoint& present);

 private:
  struct Fit {
    LassoBlocks blocks;
    LassoPoint point;
    /// Whether the point is more than a guess, and whether it is optimal.
    bool tried = false, settled = false;
  };

  /// What paths are taken to be linear in.
  static double weight(const Field& slope) { return slope[0]; }
  void take_gradients(const std::vector<LassoPoint*>& points);

  Problem& problem_;
  const DenseMap& map_;
  std::deque<Field> slopes_;
  /// For the first few `slopes_`.
  std::deque<Fit> fits_;
  /// The weights of the present fit, and of the one that its point was last solved for.
  double weight_, solved_weight_ = 0;
  /// The derivative of the gradient by the weight, at the last of the fits.
  Vector trend_;
  /// Batches, as DenseMap has them.
  Vector values_, images_;
};

}  // namespace pyias::detail
