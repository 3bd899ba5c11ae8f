#include "factor/symbolic.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "pyias/errors.hpp"
#include "runtime/errors.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

std::size_t tiles_for(std::size_t count) { return std::max<std::size_t>((count + 3) / 4, 1); }

std::uint16_t checked_tiles(std::size_t tiles) {
  if (tiles < 16384) return static_cast<std::uint16_t>(tiles);
  throw OutOfMemory(concat("the factor of the sparsity transform has a dense block of ", 4 * tiles,
                           " rows, above the limit of 65535: use a sparser transform"));
}

std::size_t update_size(const Supernode& node) {
  return triangle_offset(node.row_tiles) + 4 * std::size_t{node.row_tiles};
}

}  // namespace

Symbolic::Symbolic(const RowSource& matrix, const EliminationTree& tree)
    : laplacian(matrix.is_incidence()) {
  number_slots(tree);
  find_rows(gather_elements(matrix));
  schedule(tree.parents);
  plan_updates();
  add_ghosts();
}

double Symbolic::factor_bytes() const {
  const std::size_t workspace = 2 * triangle_offset(front_tiles) + stack_size;
  return 8.0 * static_cast<double>(nodes.back().panel + shared_size + 2 * unknown_of_slot.size() +
                                   workspace);
}

void Symbolic::number_slots(const EliminationTree& tree) {
  const std::size_t count = tree.parents.size();
  nodes.resize(count + 1);
  assembly.resize(count);
  slot_of_unknown.resize(tree.order.size());
  for (Index s = 0; s < count; ++s) {
    assembly[s].pivots = tree.starts[s + 1] - tree.starts[s];
    nodes[s].pivot_tiles = checked_tiles(tiles_for(assembly[s].pivots));
    nodes[s + 1].first = nodes[s].first + 4 * nodes[s].pivot_tiles;
    if (tree.parents[s] == kNone) continue;
    assembly[s].next_sibling = std::exchange(assembly[tree.parents[s]].first_child, s);
  }
  unknown_of_slot.resize(nodes.back().first);
  for (Index s = 0; s < count; ++s) {
    for (Index k = 0; k < assembly[s].pivots; ++k) {
      const Index unknown = tree.order[tree.starts[s] + k];
      unknown_of_slot[slot_of_unknown[unknown] = nodes[s].first + k] = unknown;
    }
  }
}

/// Sorts the rows of L by front, and returns the slots of their entries.
std::vector<Index> Symbolic::gather_elements(const RowSource& matrix) {
  std::vector<Index> node_of_tile;
  for (Index s = 0; s < assembly.size(); ++s) node_of_tile.resize(nodes[s + 1].first / 4, s);
  const auto front_of = [&](const Row& row) {
    Index first = kNone;
    for (std::size_t k = 0; k < row.size; ++k) {
      first = std::min(first, slot_of_unknown[row.columns[k]]);
    }
    return node_of_tile[first / 4];
  };
  element_starts.assign(assembly.size() + 2, 0);
  std::vector<std::size_t> next_entry(assembly.size() + 1);
  bool unit = true;
  matrix.for_each_row([&](const Row& row) {
    const Index s = front_of(row);
    ++element_starts[s + 2];
    next_entry[s + 1] += laplacian ? 2 : row.size;
    unit &= row.values[0] * row.values[0] == 1;
  });
  std::partial_sum(element_starts.begin(), element_starts.end(), element_starts.begin());
  std::partial_sum(next_entry.begin(), next_entry.end(), next_entry.begin());
  std::vector<Index> slots(next_entry.back());
  element_rows.resize(element_starts.back());
  entry_values.resize(!laplacian ? slots.size() : unit ? 0 : element_rows.size());
  if (!laplacian) entry_starts.assign(element_rows.size() + 1, slots.size());
  poll_interrupt();
  matrix.for_each_row([&](const Row& row) {
    const Index s = front_of(row);
    const std::size_t e = element_starts[s + 1]++;
    element_rows[e] = static_cast<Index>(row.index);
    if (laplacian) {
      const Index a = slot_of_unknown[row.columns[0]];
      const Index b = slot_of_unknown[row.columns[row.size - 1]];
      slots[2 * e] = std::min(a, b);
      slots[2 * e + 1] = std::max(a, b);
      if (!unit) entry_values[e] = row.values[0] * row.values[0];
      return;
    }
    entry_starts[e] = next_entry[s];
    for (std::size_t k = 0; k < row.size; ++k) {
      entry_values[next_entry[s]] = row.values[k];
      slots[next_entry[s]++] = slot_of_unknown[row.columns[k]];
    }
  });
  return slots;
}

/// A supernode's rows are those of its children and its elements, less its own pivots.
void Symbolic::find_rows(const std::vector<Index>& entry_slots) {
  std::vector<Index> seen(unknown_of_slot.size(), kNone);
  std::vector<std::uint16_t> place(unknown_of_slot.size());
  entry_places.resize(entry_slots.size());
  rows.reserve(5 * slot_of_unknown.size());
  const auto first_entry = [&](Index s) {
    return laplacian ? 2 * std::size_t{element_starts[s]} : entry_starts[element_starts[s]];
  };
  for (Index s = 0; s < assembly.size(); ++s) {
    if (s % 1024 == 0) poll_interrupt();
    Supernode& node = nodes[s];
    const Index pivots_end = nodes[s + 1].first;
    const auto for_each_source = [&](const auto& visit) {
      for (Index c = assembly[s].first_child; c != kNone; c = assembly[c].next_sibling) {
        for (auto k = nodes[c].rows; k < nodes[c + 1].rows; ++k) visit(rows[k], places[k]);
      }
      for (auto k = first_entry(s), end = first_entry(s + 1); k < end; ++k) {
        visit(entry_slots[k], entry_places[k]);
      }
    };
    for_each_source([&](Index slot, std::uint16_t) {
      if (slot >= pivots_end && std::exchange(seen[slot], s) != s) rows.push_back(slot);
    });
    std::sort(rows.begin() + node.rows, rows.end());
    std::uint16_t next = 0;
    for (Index slot = node.first; slot < pivots_end; ++slot) place[slot] = next++;
    for (auto k = node.rows; k < rows.size(); ++k) place[rows[k]] = next++;
    for_each_source([&](Index slot, std::uint16_t& result) { result = place[slot]; });
    while (rows.size() % 4 != 0) rows.push_back(rows.back());
    places.resize(rows.size());

    const std::size_t tiles = checked_tiles(node.pivot_tiles + (rows.size() - node.rows) / 4);
    node.row_tiles = static_cast<std::uint16_t>(tiles - node.pivot_tiles);
    nodes[s + 1].rows = rows.size();
    nodes[s + 1].panel = node.panel + panel_offset(tiles, node.pivot_tiles);
    front_tiles = std::max(front_tiles, tiles);
    const double outer = 4.0 * tiles, inner = 4.0 * node.row_tiles;
    flops += (outer * outer * outer - inner * inner * inner) / 3;
  }
}

void Symbolic::schedule(const std::vector<Index>& parents) {
  // Tasks depend on the matrix alone, never on the number of threads.
  constexpr std::size_t kSubtrees = 24, kLeastEntries = 100000;
  const std::size_t limit = std::max(nodes.back().panel / kSubtrees, kLeastEntries);
  std::vector<Index> first(parents.size()), wave(parents.size());
  std::iota(first.begin(), first.end(), 0);
  for (Index s = 0; s < parents.size(); ++s) {
    if (parents[s] != kNone) first[parents[s]] = std::min(first[parents[s]], first[s]);
  }
  const auto large = [&](Index begin, Index s) {
    return nodes[s + 1].panel - nodes[begin].panel > limit;
  };
  std::vector<std::vector<Task>> waves(1);
  for (Index s = 0; s < parents.size(); ++s) {
    const Index parent = parents[s];
    if (parent != kNone && !large(first[parent], parent)) continue;
    assembly[s].shared = true;
    if (parent != kNone) wave[parent] = std::max(wave[parent], wave[s] + 1);
    if (wave[s] == waves.size()) waves.emplace_back();
    std::vector<Task>& peers = waves[wave[s]];
    // Small components pass nothing on, so they can share a task.
    if (wave[s] == 0 && parent == kNone && !peers.empty() && peers.back().end == first[s] &&
        parents[first[s] - 1] == kNone && !large(peers.back().begin, s)) {
      peers.back().end = s + 1;
    } else {
      peers.push_back({wave[s] == 0 ? first[s] : s, s + 1, 0});
    }
  }
  wave_starts.assign(1, 0);
  for (const auto& peers : waves) {
    tasks.insert(tasks.end(), peers.begin(), peers.end());
    wave_starts.push_back(tasks.size());
  }
}

/// Within a task Schur complements form a stack. Between tasks, space is reused after each wave.
void Symbolic::plan_updates() {
  std::multimap<std::size_t, std::size_t> vacant;
  std::map<std::size_t, std::size_t> capacity;
  for (std::size_t w = 0; w + 1 < wave_starts.size(); ++w) {
    std::vector<std::size_t> consumed;
    for (std::size_t t = wave_starts[w]; t < wave_starts[w + 1]; ++t) {
      std::size_t top = 0;
      for (Index s = tasks[t].begin; s < tasks[t].end; ++s) {
        for (Index c = assembly[s].first_child; c != kNone; c = assembly[c].next_sibling) {
          if (!assembly[c].shared) top = std::min(top, assembly[c].update);
          if (assembly[c].shared && nodes[c].row_tiles > 0) consumed.push_back(assembly[c].update);
        }
        const std::size_t size = update_size(nodes[s]);
        if (size == 0 || !assembly[s].shared) {
          assembly[s].update = assembly[s].shared ? 0 : std::exchange(top, top + size);
          stack_size = std::max(stack_size, top);
        } else if (const auto fit = vacant.lower_bound(size); fit != vacant.end()) {
          assembly[s].update = fit->second;
          vacant.erase(fit);
        } else {
          capacity[assembly[s].update = std::exchange(shared_size, shared_size + size)] = size;
        }
      }
    }
    for (std::size_t offset : consumed) vacant.emplace(capacity[offset], offset);
  }
}

void Symbolic::add_ghosts() {
  std::vector<Index> ghost_of(unknown_of_slot.size());
  for (Task& task : tasks) {
    task.ghosts = static_cast<Index>(unknown_of_slot.size());
    for (auto k = nodes[task.end - 1].rows; k < nodes[task.end].rows; ++k) {
      if (k == nodes[task.end - 1].rows || rows[k] != rows[k - 1]) {
        ghost_of[rows[k]] = static_cast<Index>(unknown_of_slot.size());
      }
      unknown_of_slot.push_back(unknown_of_slot[rows[k]]);
    }
    for (auto k = nodes[task.begin].rows; k < nodes[task.end].rows; ++k) {
      if (rows[k] >= nodes[task.end].first) rows[k] = ghost_of[rows[k]];
    }
  }
}

}  // namespace pyias::detail
