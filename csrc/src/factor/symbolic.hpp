#pragma once

#include <cstdint>
#include <vector>

#include "factor/ordering.hpp"
#include "kernels/frontal.hpp"

namespace pyias::detail {

/// Everything about a multifrontal factorisation that does not depend on the weights.
///
/// Unknowns live in the slots of a work vector, in order of elimination and padded to whole tiles.
/// Lists of rows are padded too, by repeating their last entry.
struct Symbolic {
  /// Supernodes [begin, end) for one thread: a whole subtree, or one supernode above those. The
  /// rows of its last supernode belong to other tasks, so it works on private copies, its ghosts.
  struct Task {
    Index begin, end, ghosts;
  };
  /// What the factorisation needs of a supernode beyond what a solve does.
  struct Assembly {
    Index pivots, first_child = kNone, next_sibling = kNone;
    /// Whether the Schur complement outlives its task, and so is not on the thread's stack.
    bool shared = false;
    std::size_t update = 0;
  };

  Symbolic(const RowSource& matrix, const EliminationTree& tree);

  /// Memory for one numeric factor.
  double factor_bytes() const;

  bool laplacian;
  double flops = 0;
  std::vector<Index> slot_of_unknown, unknown_of_slot;
  /// With one more at the end, which marks where the last one ends.
  std::vector<Supernode> nodes;
  std::vector<Assembly> assembly;
  /// For each row of each supernode: its slot, and its place in the parent's front.
  std::vector<Index> rows;
  std::vector<std::uint16_t> places;

  /// Each row of L is an element of the first front that it touches. Supernode s has the elements
  /// from element_starts[s] on, and element e the entries from entry_starts[e] on. For a Laplacian
  /// it has entries 2e and 2e + 1, equal for an edge to the ground, and the single value c², left
  /// out if all are 1.
  std::vector<Index> element_starts, element_rows;
  std::vector<std::size_t> entry_starts;
  std::vector<std::uint16_t> entry_places;
  std::vector<double> entry_values;

  /// The tasks from wave_starts[w] to wave_starts[w + 1] depend only on earlier waves.
  std::vector<Task> tasks;
  std::vector<std::size_t> wave_starts;
  std::size_t front_tiles = 0, stack_size = 0, shared_size = 0;

 private:
  void number_slots(const EliminationTree& tree);
  std::vector<Index> gather_elements(const RowSource& matrix);
  void find_rows(const std::vector<Index>& entry_slots);
  void schedule(const std::vector<Index>& parents);
  void plan_updates();
  void add_ghosts();
};

}  // namespace pyias::detail
