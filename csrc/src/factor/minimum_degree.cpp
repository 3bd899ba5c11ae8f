#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <future>
#include <limits>
#include <numeric>
#include <thread>
#include <utility>

#include "factor/ordering.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"

namespace pyias::detail {
namespace {

using Indices = std::vector<Index>;

struct Graph {
  std::vector<int> starts{0}, neighbours;
  Index size() const { return static_cast<Index>(starts.size() - 1); }
  template <class Visit>
  void for_neighbours(Index node, const Visit& visit) const {
    for (int k = starts[node]; k < starts[node + 1]; ++k) visit(static_cast<Index>(neighbours[k]));
  }
};

/// The pattern of LᵀL + I. False if it is too large to order.
bool find_pattern(const RowSource& matrix, Graph& graph) {
  const std::size_t n = matrix.column_count();
  std::vector<std::size_t> row_starts{0}, column_starts(n + 2);
  Indices columns;
  matrix.for_each_row([&](const Row& row) {
    const auto previous = columns.begin() + (row_starts.size() > 1 ? row_starts.end()[-2] : 0);
    if (std::equal(previous, columns.end(), row.columns, row.columns + row.size)) return;
    columns.insert(columns.end(), row.columns, row.columns + row.size);
    row_starts.push_back(columns.size());
  });
  for (Index column : columns) ++column_starts[column + 2];
  std::partial_sum(column_starts.begin(), column_starts.end(), column_starts.begin());
  Indices rows(columns.size()), seen(n, kNone);
  // Ordering holds several copies of the pattern at once.
  constexpr double kBytesPerEntry = 96;
  const double limit = std::min(available_bytes() / kBytesPerEntry, 5e8);
  for (Index row = 0; row + 1 < row_starts.size(); ++row) {
    const auto size = static_cast<double>(row_starts[row + 1] - row_starts[row]);
    if (size * size > limit) return false;
    for (auto k = row_starts[row]; k < row_starts[row + 1]; ++k) {
      rows[column_starts[columns[k] + 1]++] = row;
    }
  }
  for (Index node = 0; node < n; ++node) {
    if (node % 64 == 0) poll_interrupt();
    const auto link = [&](Index other) {
      if (std::exchange(seen[other], node) != node) graph.neighbours.push_back(other);
    };
    link(node);
    for (auto k = column_starts[node]; k < column_starts[node + 1]; ++k) {
      std::for_each(columns.data() + row_starts[rows[k]], columns.data() + row_starts[rows[k] + 1],
                    link);
    }
    if (static_cast<double>(graph.neighbours.size()) > limit) return false;
    std::sort(graph.neighbours.begin() + graph.starts.back(), graph.neighbours.end());
    graph.starts.push_back(static_cast<int>(graph.neighbours.size()));
  }
  return true;
}

template <class Integer>
Indices eigen_order_with(const Graph& graph) {
  const Eigen::Index n = graph.size();
  Eigen::SparseMatrix<signed char, Eigen::ColMajor, Integer> pattern(n, n);
  pattern.resizeNonZeros(static_cast<Eigen::Index>(graph.neighbours.size()));
  std::copy(graph.starts.begin(), graph.starts.end(), pattern.outerIndexPtr());
  std::copy(graph.neighbours.begin(), graph.neighbours.end(), pattern.innerIndexPtr());
  std::fill_n(pattern.valuePtr(), graph.neighbours.size(), 1);
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Integer> permutation;
  Eigen::AMDOrdering<Integer>()(pattern.template selfadjointView<Eigen::Lower>(), permutation);
  return Indices(permutation.indices().data(), permutation.indices().data() + n);
}

/// Eigen hashes a node by the sum of its neighbours' numbers, which at a hub overflows 32 bits.
/// Elsewhere those are quicker.
Indices eigen_order(const Graph& graph) {
  int degree = 0;
  for (Index node = 0; node < graph.size(); ++node) {
    degree = std::max(degree, graph.starts[node + 1] - graph.starts[node]);
  }
  const bool fits = std::int64_t{degree} * graph.size() < std::numeric_limits<int>::max();
  return fits ? eigen_order_with<int>(graph) : eigen_order_with<std::int64_t>(graph);
}

/// Eigen cannot be interrupted, so on a large graph it runs on a thread that can be left behind.
Indices interruptible_order(const Graph& graph) {
  if (graph.neighbours.size() < 200000) return eigen_order(graph);
  std::packaged_task<Indices()> task([graph] { return eigen_order(graph); });
  std::future<Indices> order = task.get_future();
  try {
    std::thread(std::move(task)).detach();
  } catch (const std::system_error&) {
    return eigen_order(graph);
  }
  while (order.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready)
    poll_interrupt();
  return order.get();
}

/// The parent of each node in the elimination tree.
Indices find_parents(const Graph& graph, const Indices& order) {
  Indices parents(graph.size(), kNone), shortcut = parents;
  std::vector<bool> eliminated(graph.size());
  for (Index node : order) {
    graph.for_neighbours(node, [&](Index at) {
      while (eliminated[at]) {
        if (shortcut[at] == kNone) parents[at] = shortcut[at] = node;
        at = std::exchange(shortcut[at], node);
      }
    });
    eliminated[node] = true;
  }
  return parents;
}

/// Rearranges `order`, in which children come before parents, so that subtrees are consecutive.
Indices postorder(const Indices& order, const Indices& parents) {
  Indices sizes(parents.size(), 1), ends(parents.size()), result(order.size());
  for (Index node : order) {
    if (parents[node] != kNone) sizes[parents[node]] += sizes[node];
  }
  auto roots_end = static_cast<Index>(order.size());
  for (auto node = order.rbegin(); node != order.rend(); ++node) {
    Index& end = parents[*node] == kNone ? roots_end : ends[parents[*node]];
    result[ends[*node] = end - 1] = *node;
    end -= sizes[*node];
  }
  return result;
}

/// Non-zeros below the diagonal in each column of the factor. A row of the factor is a union of
/// paths up the tree. Marking +1 where each starts and −1 where it joins the one before, a column
/// is in as many rows as the marks in its subtree add up to.
std::vector<std::int64_t> count_columns(const Graph& graph, const Indices& order,
                                        const Indices& parents) {
  std::vector<std::int64_t> counts(graph.size());
  Indices previous(graph.size(), kNone), merged(graph.size());
  std::iota(merged.begin(), merged.end(), 0);
  std::vector<bool> done(graph.size());
  for (Index node : order) {
    graph.for_neighbours(node, [&](Index row) {
      if (done[row] || row == node) return;
      Index join = std::exchange(previous[row], node);
      if (join == kNone) join = row;
      while (merged[join] != join) join = merged[join] = merged[merged[join]];
      ++counts[node];
      --counts[join];
    });
    done[node] = true;
    if (parents[node] != kNone) counts[merged[node] = parents[node]] += counts[node];
  }
  return counts;
}

/// Time for a supernode, in entries of its padded panel, with a charge for handling it at all.
double supernode_cost(std::int64_t pivots, std::int64_t rows) {
  const auto padded = [](std::int64_t size) { return static_cast<double>((size + 3) / 4 * 4); };
  return padded(pivots) * (padded(pivots) / 2 + padded(rows)) + 2 * padded(rows) + 48;
}

}  // namespace

EliminationTree minimum_degree(const RowSource& matrix) {
  EliminationTree tree;
  Graph graph;
  if (!find_pattern(matrix, graph)) {
    tree.flops = std::numeric_limits<double>::infinity();
    return tree;
  }
  Indices order = interruptible_order(graph);
  Indices parents = find_parents(graph, order);
  order = postorder(order, parents);
  const auto counts = count_columns(graph, order, parents);
  poll_interrupt();

  // A supernode is named after its last node, whose rows it has.
  Indices sizes(graph.size(), 1), heads(graph.size()), kept;
  for (Index node : order) {
    const Index parent = parents[node];
    const bool merges =
        parent != kNone && supernode_cost(sizes[node] + sizes[parent], counts[parent]) <=
                               supernode_cost(sizes[node], counts[node]) +
                                   supernode_cost(sizes[parent], counts[parent]);
    // Along a chain with the same rows nothing is lost, whatever the padding says.
    const bool chain = parent != kNone && sizes[parent] == 1 && counts[node] == counts[parent] + 1;
    heads[node] = merges || chain ? parent : node;
    merges || chain ? void(sizes[parent] += sizes[node]) : kept.push_back(node);
    tree.flops += static_cast<double>(counts[node]) * static_cast<double>(counts[node]);
  }
  for (auto node = order.rbegin(); node != order.rend(); ++node) heads[*node] = heads[heads[*node]];
  Indices numbers(graph.size());
  for (Index head : kept) {
    numbers[head] = static_cast<Index>(tree.starts.size() - 1);
    tree.starts.push_back(tree.starts.back() + sizes[head]);
  }
  for (Index head : kept) {
    tree.parents.push_back(parents[head] == kNone ? kNone : numbers[heads[parents[head]]]);
  }
  Indices next = tree.starts;
  tree.order.resize(order.size());
  for (Index node : order) tree.order[next[numbers[heads[node]]]++] = node;
  return tree;
}

}  // namespace pyias::detail
