// Runs the factorisation and the solves over the tasks of the tree.
#include <algorithm>
#include <cmath>

#include "factor/factors.hpp"
#include "factor/fronts.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace pyias::detail {
namespace {

class Multifrontal final : public PriorFactor {
 public:
  Multifrontal(const Symbolic& symbolic, std::vector<Index> pins, bool rotates)
      : symbolic_(symbolic),
        pins_(std::move(pins)),
        rotates_(rotates),
        factor_(symbolic.nodes.back().panel),
        shared_(symbolic.shared_size),
        work_(symbolic.unknown_of_slot.size()),
        most_workspaces_(workspaces_that_fit()) {
    add_workspaces();
  }

  void factorize(const double* weights, const double* shift) override {
    const std::size_t n = symbolic_.slot_of_unknown.size();
    const std::size_t zeros = shift ? std::count(shift, shift + n, 0.0) : n;
    if (zeros == n) return eliminate(weights, pins_.empty() ? nullptr : shift_of_pins());
    if (!rotates_ || pins_.empty() || zeros == 0) {
      return eliminate(weights, by_slot([&](Index i) { return shift[i]; }));
    }
    // The shift removes only the null vectors that it touches. Those left need pins of their own.
    eliminate(nullptr, by_slot([&](Index i) { return shift[i] > 0 ? INFINITY : 0; }));
    by_slot([&](Index i) { return shift[i]; });
    for_pinned_slots([&](Index slot) {
      if (work_.data()[slot] == 0) work_.data()[slot] = INFINITY;
    });
    eliminate(weights, with_ghosts());
  }

  std::vector<Index> dependent_columns() {
    std::vector<Index> columns;
    eliminate(nullptr, nullptr);
    for_pinned_slots([&](Index slot) { columns.push_back(symbolic_.unknown_of_slot[slot]); });
    return columns;
  }

  void solve(const double* v, double* out) override {
    const auto& nodes = symbolic_.nodes;
    const Index* unknowns = symbolic_.unknown_of_slot.data();
    double* work = work_.data();
    const auto sweep = [&](FrontalKernels::Sweep kernel, const Symbolic::Task& task) {
      kernel(&nodes[task.begin], task.end - task.begin, symbolic_.rows.data(), factor_.data(),
             work);
    };
    for (std::size_t wave = 0; wave < wave_count(); ++wave) {
      run_wave(wave, [&](const Symbolic::Task& task, int) {
        for (Index slot = nodes[task.begin].first; slot < nodes[task.end].first; ++slot) {
          work[slot] = v[unknowns[slot]];
        }
        std::fill_n(work + task.ghosts, 4 * nodes[task.end - 1].row_tiles, 0.0);
        for_child_ghosts(task, [&](Index ghost, Index slot) { work[slot] += work[ghost]; });
        sweep(frontal_kernels().forward, task);
      });
    }
    poll_interrupt();
    for (std::size_t wave = wave_count(); wave-- > 0;) {
      run_wave(wave, [&](const Symbolic::Task& task, int) {
        sweep(frontal_kernels().backward, task);
        for_child_ghosts(task, [&](Index ghost, Index slot) { work[ghost] = work[slot]; });
      });
    }
    const Index* slots = symbolic_.slot_of_unknown.data();
    for_ranges(symbolic_.slot_of_unknown.size(), [&](std::size_t i, std::size_t end) {
      for (; i < end; ++i) out[i] = work[slots[i]];
    });
  }

 private:
  /// Null weights ask for the rank: see factor_by_rotations().
  void eliminate(const double* weights, const double* slot_shift) {
    add_workspaces();
    std::atomic<bool> abandoned{false};
    const auto run = [&](const Symbolic::Task& task, int worker) {
      double* stack = workspaces_[worker].data();
      const FrontContext context{symbolic_,
                                 weights,
                                 slot_shift,
                                 factor_.data(),
                                 shared_.data(),
                                 stack,
                                 stack + symbolic_.stack_size,
                                 abandoned};
      try {
        for (Index s = task.begin; s < task.end; ++s) {
          if ((s - task.begin) % 256 == 0 && !context.proceed()) return;
          rotates_ ? factor_by_rotations(context, s) : factor_by_cholesky(context, s);
        }
      } catch (...) {
        abandoned = true;
        throw;
      }
    };
    // Near the root, with too few tasks to go round, the threads share each front instead.
    const int threads = static_cast<int>(std::min<double>(thread_count(), most_workspaces_));
    const ThreadScope within_memory(threads);
    for (std::size_t wave = 0; wave < wave_count(); ++wave) run_wave(wave, run, threads / 2);
  }

  std::size_t wave_count() const { return symbolic_.wave_starts.size() - 1; }

  template <class Body>
  void run_wave(std::size_t wave, const Body& body, std::size_t serial_up_to = 0) const {
    const std::size_t first = symbolic_.wave_starts[wave];
    const std::size_t count = symbolic_.wave_starts[wave + 1] - first;
    const auto run = [&](std::size_t k, int worker) {
      [[maybe_unused]] const FlushSubnormals flush;
      body(symbolic_.tasks[first + k], worker);
    };
    if (count > serial_up_to) return parallel_for(count, run);
    for (std::size_t k = 0; k < count; ++k) run(k, 0);
  }

  /// Calls visit(ghost, slot) for the ghosts of the tasks just below this one.
  template <class Visit>
  void for_child_ghosts(const Symbolic::Task& task, const Visit& visit) const {
    const Supernode& node = symbolic_.nodes[task.begin];
    const Index pivots = 4 * node.pivot_tiles;
    for (Index c = symbolic_.assembly[task.begin].first_child; c != kNone;
         c = symbolic_.assembly[c].next_sibling) {
      const std::size_t first = symbolic_.nodes[c].rows;
      for (std::size_t k = first; k < symbolic_.nodes[c + 1].rows; ++k) {
        const Index place = symbolic_.places[k];
        if (k > first && place == symbolic_.places[k - 1]) break;
        visit(symbolic_.rows[k],
              place < pivots ? node.first + place : symbolic_.rows[node.rows + place - pivots]);
      }
    }
  }

  std::size_t workspace_size() const {
    return symbolic_.stack_size + front_scratch_size(symbolic_.front_tiles);
  }

  /// The factor was chosen as if for one thread. Others join as far as the memory allows.
  double workspaces_that_fit() const {
    const double spare = std::max(0.0, available_bytes() - symbolic_.factor_bytes());
    return 1 + std::floor(spare / 2 / (8.0 * static_cast<double>(workspace_size() + 1)));
  }

  void add_workspaces() {
    const std::size_t useful = std::min<std::size_t>(thread_count(), symbolic_.tasks.size());
    while (workspaces_.size() < std::min<double>(useful, most_workspaces_)) {
      workspaces_.emplace_back(workspace_size());
    }
  }

  template <class Visit>
  void for_pinned_slots(const Visit& visit) const {
    for (Index s = 0; s < symbolic_.assembly.size(); ++s) {
      const Supernode& node = symbolic_.nodes[s];
      for (Index k = 0; k < symbolic_.assembly[s].pivots; ++k) {
        if (factor_.data()[node.panel + triangle_entry(k, k)] == 0) visit(node.first + k);
      }
    }
  }

  /// During a factorisation the work vector holds the shift of each slot's unknown.
  template <class Shift>
  const double* by_slot(const Shift& shift) {
    const auto& unknowns = symbolic_.unknown_of_slot;
    for_ranges(unknowns.size(), [&](std::size_t slot, std::size_t end) {
      for (; slot < end; ++slot) work_.data()[slot] = shift(unknowns[slot]);
    });
    return work_.data();
  }

  const double* with_ghosts() {
    const auto& unknowns = symbolic_.unknown_of_slot;
    for (std::size_t ghost = symbolic_.nodes.back().first; ghost < unknowns.size(); ++ghost) {
      work_.data()[ghost] = work_.data()[symbolic_.slot_of_unknown[unknowns[ghost]]];
    }
    return work_.data();
  }

  const double* shift_of_pins() {
    by_slot([](Index) { return 0; });
    for (Index pin : pins_) work_.data()[symbolic_.slot_of_unknown[pin]] = INFINITY;
    return with_ghosts();
  }

  const Symbolic& symbolic_;
  std::vector<Index> pins_;
  bool rotates_;
  Storage factor_, shared_, work_;
  double most_workspaces_;
  std::vector<Storage> workspaces_;
};

}  // namespace

std::unique_ptr<PriorFactor> rotation_factor(const Symbolic& symbolic, std::vector<Index> pins) {
  return std::make_unique<Multifrontal>(symbolic, std::move(pins), true);
}

std::unique_ptr<PriorFactor> direct_factor(const Symbolic& symbolic, std::vector<Index> pins) {
  const double cheap = std::max(3e6, 1000.0 * static_cast<double>(symbolic.slot_of_unknown.size()));
  const bool rotates = !symbolic.laplacian && symbolic.flops <= cheap;
  return std::make_unique<Multifrontal>(symbolic, std::move(pins), rotates);
}

std::vector<Index> dependent_columns(const Symbolic& symbolic) {
  return Multifrontal(symbolic, {}, true).dependent_columns();
}

}  // namespace pyias::detail
