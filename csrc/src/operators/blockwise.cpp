#include "operators/blockwise.hpp"

#include <algorithm>
#include <unordered_map>

#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// Tᵀ G T, from the entries of G for every column of A that the set touches.
class ChangedGram final : public Gram {
 public:
  ChangedGram(std::unique_ptr<Gram> inner, const Blockwise& t) : inner_(std::move(inner)), t_(t) {}

  void append(Span<const size_t> columns, double* out, size_t stride) override {
    const size_t first = set_.size(), known = slots_.size();
    std::vector<size_t> fresh;
    for (size_t column : columns) {
      Terms& terms = set_.emplace_back();
      t_.for_column(column, [&](size_t i, double value) {
        const auto [slot, added] = slots_.try_emplace(i, slots_.size());
        if (added) fresh.push_back(i);
        terms.emplace_back(slot->second, value);
      });
    }
    if (slots_.size() > stride_) grow(known);
    if (!fresh.empty()) inner_->append(fresh, lower_.data(), stride_);

    std::vector<double> row(slots_.size());
    for (size_t i = first; i < set_.size(); ++i) {
      poll_interrupt();
      std::fill(row.begin(), row.end(), 0.0);
      for (auto [slot, value] : set_[i]) {
        for (size_t k = 0; k < row.size(); ++k) {
          row[k] += value * lower_.data()[std::max(slot, k) * stride_ + std::min(slot, k)];
        }
      }
      for (size_t j = 0; j <= i; ++j) {
        double total = 0;
        for (auto [slot, value] : set_[j]) total += value * row[slot];
        out[i * stride + j] = total;
      }
    }
  }

 private:
  using Terms = std::vector<std::pair<size_t, double>>;

  void grow(size_t known) {
    const size_t stride = (3 * slots_.size() / 2) | 8;
    Storage grown(stride * stride);
    for (size_t i = 0; i < known; ++i) {
      std::copy_n(lower_.data() + i * stride_, i + 1, grown.data() + i * stride);
    }
    lower_ = std::move(grown);
    stride_ = stride;
  }

  std::unique_ptr<Gram> inner_;
  const Blockwise& t_;
  std::vector<Terms> set_;
  std::unordered_map<size_t, size_t> slots_;
  Storage lower_;
  size_t stride_ = 0;
};

class Changed final : public LinearMap {
 public:
  Changed(MapPtr a, std::shared_ptr<const Blockwise> t)
      : LinearMap(a->rows(), a->cols()),
        a_(std::move(a)),
        t_(std::move(t)),
        room_((cols() + 7) / 8 * 8) {}

  size_t product_scratch() const override { return 2 * room_ + a_->scratch_size(); }
  void forward(const double* x, double* y, double* scratch) const override {
    t_->apply(x, scratch);
    a_->forward(scratch, y, scratch + room_);
  }
  void adjoint(const double* y, double* x, double* scratch) const override {
    a_->adjoint(y, scratch, scratch + room_);
    t_->apply(scratch, x, true);
  }
  void normal(const double* x, const double* weights, double* y, double* z,
              double* scratch) const override {
    t_->apply(x, scratch);
    a_->normal(scratch, weights, y, scratch + room_, scratch + 2 * room_);
    t_->apply(scratch + room_, z, true);
  }
  bool knows_column_norms() const override { return t_->is_diagonal() && a_->knows_column_norms(); }
  void column_norms(const double* weights, double* squared) const override {
    if (!t_->is_diagonal()) return LinearMap::column_norms(weights, squared);
    a_->column_norms(weights, squared);
    for (size_t j = 0; j < cols(); ++j) {
      t_->for_column(j, [&](size_t, double value) { squared[j] *= value * value; });
    }
  }
  std::unique_ptr<Gram> gram(const double* weights) const override {
    return std::make_unique<ChangedGram>(a_->gram(weights), *t_);
  }
  double normal_cost() const override { return a_->normal_cost() + 4.0 * double(cols()); }
  double gram_cost(size_t k, bool weighted) const override {
    return a_->gram_cost(k, weighted) + 4.0 * double(k) * double(k);
  }

 private:
  MapPtr a_;
  std::shared_ptr<const Blockwise> t_;
  size_t room_;
};

}  // namespace

void Blockwise::add(Span<const size_t> members, const double* matrix) {
  for (size_t j : members) block_of_[j] = blocks_.size();
  blocks_.push_back({members_.size(), values_.size(), members.size()});
  members_.insert(members_.end(), members.begin(), members.end());
  values_.insert(values_.end(), matrix, matrix + members.size() * members.size());
}

void Blockwise::apply(const double* v, double* out, bool transposed) const {
  if (members_.size() < block_of_.size()) std::copy_n(v, block_of_.size(), out);
  for (const Block& block : blocks_) {
    const size_t* members = &members_[block.first_member];
    const double* matrix = &values_[block.first_value];
    const size_t down = transposed ? 1 : block.size, across = transposed ? block.size : 1;
    for (size_t i = 0; i < block.size; ++i) {
      double total = 0;
      for (size_t j = 0; j < block.size; ++j)
        total += matrix[i * down + j * across] * v[members[j]];
      out[members[i]] = total;
    }
  }
}

MapPtr with_unknowns_changed(MapPtr a, std::shared_ptr<const Blockwise> t) {
  return std::make_shared<Changed>(std::move(a), std::move(t));
}

}  // namespace pyias::detail
