// Approximate Gaussian elimination of a Laplacian. Eliminating a node joins all its neighbours; a
// random tree with the same expected weights stands in for that clique, so the graph never grows.
// The tree follows the weights, which makes the result indifferent to their contrast.
#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

#include "factor/factors.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {
namespace {

struct __attribute__((packed, aligned(4))) Link {
  Index node;
  double weight;
};

class ApproximateCholesky final : public Factor {
 public:
  explicit ApproximateCholesky(const RowSource& matrix)
      : matrix_(matrix), n_(matrix.column_count()) {}

  void factorize(const double* weights, const double* shift) override {
    build_graph(weights, shift);
    columns_.clear();
    columns_.reserve(n_);
    shares_.clear();
    shares_.reserve(4 * matrix_.row_count());
    Random random(1);
    std::vector<Index> waiting(n_);
    std::iota(waiting.begin(), waiting.end(), 0);
    // Each round sweeps the nodes in their own order, which keeps memory access local, and takes
    // those of low degree that have no neighbour taken in the same round.
    for (Index round = 1; !waiting.empty(); ++round) {
      std::size_t total = 0, kept = 0;
      for (Index i : waiting) total += nodes_[i].degree;
      const std::size_t limit = (total + waiting.size() - 1) / waiting.size();
      for (Index i : waiting) {
        if (nodes_[i].touched == round || nodes_[i].degree > limit) {
          waiting[kept++] = i;
          continue;
        }
        if (columns_.size() % 4096 == 0) poll_interrupt();
        eliminate(i, round, random);
      }
      waiting.resize(kept);
    }
    // The solves go by order of elimination, in which the nodes still in play lie close together.
    for (Link& share : shares_) share.node = position_[share.node];
    work_.resize(n_);
  }

  void solve(const double* v, double* out) override {
    double* work = work_.data();
    for (std::size_t i = 0; i < n_; ++i) work[position_[i]] = v[i];
    const Link* share = shares_.data();
    for (std::size_t k = 0; k < n_; ++k) {
      const double value = work[k];
      for (const Link* end = share + columns_[k].size; share < end; ++share) {
        work[share->node] += share->weight * value;
      }
    }
    poll_interrupt();
    for (std::size_t k = n_; k-- > 0;) {
      double value = work[k] * columns_[k].inverse;
      for (const Link* begin = share - columns_[k].size; share > begin;) {
        --share;
        value += share->weight * work[share->node];
      }
      work[k] = value;
    }
    for (std::size_t i = 0; i < n_; ++i) out[i] = work[position_[i]];
  }

 private:
  struct Node {
    /// Links to eliminated nodes stay until their room is needed; `degree` counts the others.
    std::vector<Link> links;
    double ground = 0;
    Index degree = 0, touched = 0;
  };
  struct __attribute__((packed, aligned(4))) Column {
    Index size;
    double inverse;
  };

  bool eliminated(const Link& link) const { return position_[link.node] != kNone; }

  void add_link(Index from, Link link) {
    auto& links = nodes_[from].links;
    if (links.size() == links.capacity()) {
      const auto gone = [&](const Link& old) { return eliminated(old); };
      links.erase(std::remove_if(links.begin(), links.end(), gone), links.end());
      if (4 * links.size() >= 3 * links.capacity()) links.reserve(2 * links.size() + 6);
    }
    links.push_back(link);
    ++nodes_[from].degree;
  }

  void join(Index a, Index b, double weight) {
    if (!(weight > DBL_MIN)) return;
    add_link(a, {b, weight});
    add_link(b, {a, weight});
  }

  /// With s the running sums of a row l, l·x = Σ s_k (x_k − x_(k+1)), the last x being the ground.
  /// So (l·x)² ≤ Σ|s| Σ |s_k| (x_k − x_(k+1))², with equality for an edge.
  void build_graph(const double* weights, const double* shift) {
    nodes_.assign(n_, {});
    position_.assign(n_, kNone);
    const auto held = [&](Index i) { return shift && std::isinf(shift[i]); };
    matrix_.for_each_row([&](const Row& row) {
      if (row.index % 65536 == 0) poll_interrupt();
      double sum = 0, total = 0;
      for (std::size_t k = 0; k < row.size; ++k) total += std::abs(sum += row.values[k]);
      sum = 0;
      for (std::size_t k = 0; k < row.size; ++k) {
        const double weight = weights[row.index] * total * std::abs(sum += row.values[k]);
        const Index a = row.columns[k], b = row.columns[std::min(k + 1, row.size - 1)];
        if (a == b || held(a) || held(b)) {
          nodes_[held(a) ? b : a].ground += weight;
        } else {
          join(a, b, weight);
        }
      }
    });
    for (std::size_t i = 0; shift && i < n_; ++i) nodes_[i].ground += shift[i];
  }

  /// Moves the node's live links to star_, one for each neighbour, lightest first.
  void take_star(Node& node, Index round) {
    star_.clear();
    place_.resize(n_);
    for (const Link& link : node.links) {
      if (eliminated(link)) continue;
      --nodes_[link.node].degree;
      nodes_[link.node].touched = round;
      Index& place = place_[link.node];
      if (place < star_.size() && star_[place].node == link.node) {
        star_[place].weight += link.weight;
      } else {
        place = static_cast<Index>(star_.size());
        star_.push_back(link);
      }
    }
    node.links = std::vector<Link>();
    std::sort(star_.begin(), star_.end(),
              [](const Link& a, const Link& b) { return a.weight < b.weight; });
  }

  void eliminate(Index i, Index round, Random& random) {
    take_star(nodes_[i], round);
    position_[i] = static_cast<Index>(columns_.size());
    const std::size_t size = star_.size();
    // heavier_[k] is the weight of the links from k on.
    heavier_.assign(size + 1, 0);
    for (std::size_t k = size; k-- > 0;) heavier_[k] = heavier_[k + 1] + star_[k].weight;
    const double ground = nodes_[i].ground, pivot = ground + heavier_[0];
    const double inverse = pivot > DBL_MIN ? 1 / pivot : 0;
    columns_.push_back({static_cast<Index>(size), inverse});
    for (std::size_t k = 0; k < size; ++k) {
      const double share = star_[k].weight * inverse;
      shares_.push_back({star_[k].node, share});
      nodes_[star_[k].node].ground += share * ground;
      if (k + 1 == size) break;
      const double drawn = random.uniform() * heavier_[k + 1];
      const auto after = std::partition_point(heavier_.begin() + k + 2, heavier_.end() - 1,
                                              [=](double rest) { return rest > drawn; });
      join(star_[k].node, star_[after - heavier_.begin() - 1].node, share * heavier_[k + 1]);
    }
  }

  const RowSource& matrix_;
  std::size_t n_;
  std::vector<Node> nodes_;
  std::vector<Index> position_, place_;
  std::vector<Link> star_, shares_;
  std::vector<Column> columns_;
  Vector heavier_, work_;
};

}  // namespace

std::unique_ptr<Factor> approximate_factor(const RowSource& matrix) {
  return std::make_unique<ApproximateCholesky>(matrix);
}

}  // namespace pyias::detail
