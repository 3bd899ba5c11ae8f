// Approximate Gaussian elimination of a Laplacian. Eliminating a node joins all its neighbours; a
// random tree with the same expected weights stands in for that clique, so the graph never grows.
// The tree follows the weights, which makes the result indifferent to their contrast.
//
// Elimination goes in rounds, which stream through a plain list of edges. Each takes nodes of low
// degree, no two of them neighbours. A round is cut into batches of consecutive nodes, and a batch
// takes only nodes whose neighbours are all its own, so that batches can run at once.
#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>
#include <utility>

#include "factor/factors.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/random.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

struct __attribute__((packed, aligned(4))) Link {
  Index node;
  double weight;
};

/// Columns of the factor: each has a pivot, and the share of its value that each neighbour gets.
struct alignas(64) Batch {
  struct Column {
    Index node, size;
    double inverse;
  };
  std::vector<Column> columns;
  std::vector<Link> shares;
  /// Where its unknowns start in the order of elimination.
  std::size_t first = 0;

  void forward(double* work) const {
    const Link* share = shares.data();
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const double value = work[first + k];
      for (const Link* end = share + columns[k].size; share < end; ++share) {
        work[share->node] += share->weight * value;
      }
    }
  }

  void backward(double* work) const {
    const Link* share = shares.data();
    for (std::size_t k = 0; k < columns.size(); ++k) {
      double value = work[first + k] * columns[k].inverse;
      for (const Link* end = share + columns[k].size; share < end; ++share) {
        value += share->weight * work[share->node];
      }
      work[first + k] = value;
    }
  }
};

/// The graph that is left, as nodes are eliminated from it.
class Graph {
 public:
  /// With s the running sums of a row l, l·x = Σ s_k (x_k − x_(k+1)), the last x being the ground.
  /// So (l·x)² ≤ Σ|s| Σ |s_k| (x_k − x_(k+1))², with equality for an edge.
  void reset(const RowSource& matrix, const double* weights, const double* shift) {
    nodes_.assign(matrix.column_count(), {});
    states_.resize(nodes_.size());
    waiting_.resize(nodes_.size());
    first_rival_.resize(nodes_.size());
    std::iota(waiting_.begin(), waiting_.end(), 0);
    edges_.clear();
    edges_.reserve(matrix.row_count());
    const auto held = [&](Index i) { return shift && std::isinf(shift[i]); };
    matrix.for_each_row([&](const Row& row) {
      if (row.index % 4096 == 0) poll_interrupt();
      double sum = 0, total = 0;
      for (std::size_t k = 0; k < row.size; ++k) total += std::abs(sum += row.values[k]);
      sum = 0;
      for (std::size_t k = 0; k < row.size; ++k) {
        const double weight = weights[row.index] * total * std::abs(sum += row.values[k]);
        const Index a = row.columns[k], b = row.columns[std::min(k + 1, row.size - 1)];
        if (a == b || held(a) || held(b)) {
          nodes_[held(a) ? b : a].ground += weight;
        } else if (weight > DBL_MIN) {
          edges_.push_back(join(a, b, weight));
        }
      }
    });
    for (std::size_t i = 0; shift && i < nodes_.size(); ++i) nodes_[i].ground += shift[i];
  }

  std::size_t size() const { return waiting_.size(); }

  std::vector<Batch> eliminate_round(std::size_t round, std::size_t cuts) {
    // Every other round moves the cuts by half a batch, so that no node always lies on one.
    const std::size_t offset = cuts > 1 ? round % 2 : 0;
    std::vector<Batch> batches(cuts + offset);
    std::vector<std::size_t> starts;
    for (std::size_t k = 0; k <= batches.size(); ++k) {
      starts.push_back(size() * (std::clamp(2 * k, offset, 2 * cuts + offset) - offset) /
                       (2 * cuts));
    }
    choose(starts);
    collect_stars(starts, batches);
    if (fresh_.size() < batches.size()) fresh_.resize(batches.size());
    parallel_for(batches.size(), [&](std::size_t k, int) {
      Random random(round << 8 | k);
      std::vector<Edge> fresh = std::move(fresh_[k]);
      fresh.clear();
      eliminate(batches[k], random, fresh);
      fresh_[k] = std::move(fresh);
    });
    for (std::size_t k = 0; k < batches.size(); ++k) {
      edges_.insert(edges_.end(), fresh_[k].begin(), fresh_[k].end());
    }
    const auto gone = [&](Index i) { return states_[i] & kChosen; };
    waiting_.erase(std::remove_if(waiting_.begin(), waiting_.end(), gone), waiting_.end());
    return batches;
  }

 private:
  struct Edge {
    Index low, high;
    double weight;
  };
  struct Node {
    double ground = 0;
    /// Parallel edges all count. `place` is in the batch's list of links.
    Index degree = 0, place = 0;
  };
  /// An entry in a node's list of the later candidates that it is joined to.
  struct Rival {
    Index node, next;
  };
  /// A state is twice the node's batch, plus this.
  static constexpr std::uint16_t kChosen = 1;

  Edge join(Index a, Index b, double weight) {
    ++nodes_[a].degree;
    ++nodes_[b].degree;
    return {std::min(a, b), std::max(a, b), weight};
  }

  /// Of the nodes with at most the mean degree, takes each that has no neighbour taken before it.
  void choose(const std::vector<std::size_t>& starts) {
    const std::size_t mean_degree = (2 * edges_.size() + size() - 1) / size();
    std::uint16_t* states = states_.data();
    for (std::size_t batch = 0; batch + 1 < starts.size(); ++batch) {
      for (std::size_t k = starts[batch]; k < starts[batch + 1]; ++k) {
        const bool light = nodes_[waiting_[k]].degree <= mean_degree;
        states[waiting_[k]] = static_cast<std::uint16_t>(2 * batch + light);
        first_rival_[waiting_[k]] = kNone;
      }
    }
    rivals_.resize(std::max(rivals_.size(), edges_.size() + 1));
    Index count = 0;
    for (const Edge& edge : edges_) {
      const std::uint16_t low = states[edge.low], high = states[edge.high];
      if ((low ^ high) > kChosen) {
        states[edge.low] = low & ~kChosen;
        states[edge.high] = high & ~kChosen;
        continue;
      }
      rivals_[count] = {edge.high, edge.low};
      count += low & high & kChosen;
    }
    for (Index k = 0; k < count; ++k)
      rivals_[k].next = std::exchange(first_rival_[rivals_[k].next], k);
    for (Index i : waiting_) {
      if (!(states[i] & kChosen)) continue;
      for (Index k = first_rival_[i]; k != kNone; k = rivals_[k].next)
        states[rivals_[k].node] &= ~kChosen;
    }
  }

  /// Moves the edges of the chosen nodes to their batches, as columns of links.
  void collect_stars(const std::vector<std::size_t>& starts, std::vector<Batch>& batches) {
    parallel_for(batches.size(), [&](std::size_t batch, int) {
      Index links = 0;
      for (std::size_t k = starts[batch]; k < starts[batch + 1]; ++k) {
        if (!(states_[waiting_[k]] & kChosen)) continue;
        Node& node = nodes_[waiting_[k]];
        batches[batch].columns.push_back({waiting_[k], node.degree, 0});
        node.place = std::exchange(links, links + node.degree);
      }
      batches[batch].shares.resize(links);
    });
    // Sorting out a block of edges first lets the cache misses on their nodes overlap.
    constexpr std::size_t kBlock = 512;
    std::size_t kept = 0;
    for (std::size_t first = 0; first < edges_.size(); first += kBlock) {
      Edge taken[kBlock];
      std::size_t count = 0;
      for (std::size_t k = first, end = std::min(first + kBlock, edges_.size()); k < end; ++k) {
        const Edge edge = edges_[kept] = taken[count] = edges_[k];
        const std::size_t chosen = (states_[edge.low] | states_[edge.high]) & kChosen;
        count += chosen;
        kept += 1 - chosen;
      }
      for (Edge* edge = taken; edge < taken + count; ++edge) {
        const Index swap = (edge->low ^ edge->high) * (states_[edge->high] & kChosen);
        edge->low ^= swap;
        edge->high ^= swap;
        __builtin_prefetch(&nodes_[edge->low]);
      }
      for (const Edge* edge = taken; edge < taken + count; ++edge) {
        batches[states_[edge->low] / 2].shares[nodes_[edge->low].place++] = {edge->high,
                                                                             edge->weight};
      }
    }
    edges_.resize(kept);
  }

  /// Turns each column of links into a column of the factor, in place. Each neighbour is joined to
  /// one heavier neighbour, drawn in proportion to its weight.
  void eliminate(Batch& batch, Random& random, std::vector<Edge>& fresh) {
    std::vector<double> heavier;
    Link* star = batch.shares.data();
    const Link *links = star, *ahead = star, *end = star + batch.shares.size();
    for (Batch::Column& column : batch.columns) {
      if (column.node % 1024 == 0) poll_interrupt();
      for (; ahead < end && ahead - links < 48; ++ahead) __builtin_prefetch(&nodes_[ahead->node]);
      const std::size_t size = merge_links(links, column.size, star);
      links += std::exchange(column.size, static_cast<Index>(size));
      // heavier[k] is the weight of the links from k on.
      heavier.resize(std::max(heavier.size(), size + 1));
      heavier[size] = 0;
      for (std::size_t k = size; k-- > 0;) heavier[k] = heavier[k + 1] + star[k].weight;
      const double ground = nodes_[column.node].ground, pivot = ground + heavier[0];
      column.inverse = pivot > DBL_MIN ? 1 / pivot : 0;
      for (std::size_t k = 0; k < size; ++k) {
        const double share = star[k].weight *= column.inverse;
        nodes_[star[k].node].ground += share * ground;
        if (!(share * heavier[k + 1] > DBL_MIN)) continue;
        const double drawn = random.uniform() * heavier[k + 1];
        std::size_t partner = k + 1;
        for (std::size_t count = size - partner; count > 1; count -= count / 2) {
          partner += count / 2 * (heavier[partner + count / 2] > drawn);
        }
        fresh.push_back(join(star[k].node, star[partner].node, share * heavier[k + 1]));
      }
      star += size;
    }
    batch.shares.resize(star - batch.shares.data());
  }

  /// Writes one link for each neighbour to `star`, lightest first, and returns how many.
  std::size_t merge_links(const Link* links, std::size_t count, Link* star) {
    Index size = 0;
    for (std::size_t k = 0; k < count; ++k) {
      const Link link = links[k];
      Node& other = nodes_[link.node];
      --other.degree;
      if (other.place < size && star[other.place].node == link.node) {
        star[other.place].weight += link.weight;
      } else {
        star[other.place = size++] = link;
      }
    }
    std::sort(star, star + size, [](const Link& a, const Link& b) { return a.weight < b.weight; });
    return size;
  }

  std::vector<Node> nodes_;
  std::vector<std::uint16_t> states_;
  std::vector<Index> waiting_, first_rival_;
  std::vector<Rival> rivals_;
  std::vector<Edge> edges_;
  std::vector<std::vector<Edge>> fresh_;
};

class ApproximateCholesky final : public PriorFactor {
 public:
  explicit ApproximateCholesky(const RowSource& matrix)
      : matrix_(matrix), position_(matrix.column_count()), work_(position_.size()) {}

  void factorize(const double* weights, const double* shift) override {
    rounds_.clear();
    graph_.reset(matrix_, weights, shift);
    for (std::size_t cuts = kMaxCuts, before; (before = graph_.size()) > 0;) {
      poll_interrupt();
      cuts = std::min(cuts, Chunks(before, kLeastBatch).count());
      rounds_.push_back(graph_.eliminate_round(rounds_.size(), cuts));
      // Edges lengthen as nodes go, until few nodes have them all in one batch.
      if (before - graph_.size() < before / 16) cuts = std::max<std::size_t>(cuts / 2, 1);
    }
    renumber();
  }

  void solve(const double* v, double* out) override {
    double* work = work_.data();
    for_ranges(work_.size(), [&](std::size_t i, std::size_t end) {
      for (; i < end; ++i) work[position_[i]] = v[i];
    });
    for (const auto& round : rounds_) {
      parallel_for(round.size(), [&](std::size_t k, int) { round[k].forward(work); });
    }
    poll_interrupt();
    for (auto round = rounds_.rbegin(); round != rounds_.rend(); ++round) {
      parallel_for(round->size(), [&](std::size_t k, int) { (*round)[k].backward(work); });
    }
    for_ranges(work_.size(), [&](std::size_t i, std::size_t end) {
      for (; i < end; ++i) out[i] = work[position_[i]];
    });
  }

 private:
  static constexpr std::size_t kMaxCuts = 8, kLeastBatch = 16384;

  /// Solves go by order of elimination, in which the nodes still in play lie close together.
  void renumber() {
    Index next = 0;
    for (auto& round : rounds_) {
      for (Batch& batch : round) {
        batch.first = next;
        for (const Batch::Column& column : batch.columns) position_[column.node] = next++;
      }
    }
    for (auto& round : rounds_) {
      parallel_for(round.size(), [&](std::size_t k, int) {
        for (Link& share : round[k].shares) share.node = position_[share.node];
      });
    }
  }

  const RowSource& matrix_;
  Graph graph_;
  std::vector<std::vector<Batch>> rounds_;
  std::vector<Index> position_;
  Vector work_;
};

}  // namespace

std::unique_ptr<PriorFactor> approximate_factor(const RowSource& matrix) {
  return std::make_unique<ApproximateCholesky>(matrix);
}

}  // namespace pyias::detail
