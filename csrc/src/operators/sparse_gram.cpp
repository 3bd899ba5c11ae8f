#include "operators/sparse_gram.hpp"

#include <algorithm>

#include "runtime/interrupt.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

class SparseGram final : public Gram {
 public:
  SparseGram(size_t rows, const double* weights, std::function<void(size_t, Lines&)> add_column)
      : rows_(rows), weights_(weights), add_column_(std::move(add_column)) {}

  void append(Span<const size_t> columns, double* out, size_t stride) override {
    const size_t first = set_.size();
    for (size_t column : columns) add_column_(column, set_), set_.end_line();
    const Lines by_row = set_.transposed(rows_);
    constexpr size_t kBatch = 64;
    for (size_t batch = first; batch < set_.size(); batch += kBatch) {
      poll_interrupt();
      parallel_for(std::min(kBatch, set_.size() - batch), [&](size_t task, int) {
        const size_t i = batch + task;
        double* products = out + i * stride;
        std::fill_n(products, i + 1, 0.0);
        for (auto [row, value] : set_[i]) {
          const double scale = weights_ ? weights_[row] * value : value;
          // The row is sorted and holds column i, which ends the loop.
          for (const Lines::Entry* other = by_row[row].data();; ++other) {
            products[other->index] += scale * other->value;
            if (other->index == i) break;
          }
        }
      });
    }
  }

 private:
  size_t rows_;
  const double* weights_;
  std::function<void(size_t, Lines&)> add_column_;
  Lines set_;
};

}  // namespace

std::unique_ptr<Gram> sparse_gram(size_t rows, const double* weights,
                                  std::function<void(size_t, Lines&)> add_column) {
  return std::make_unique<SparseGram>(rows, weights, std::move(add_column));
}

}  // namespace pyias::detail
