#include "operators/dense.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <vector>

#include "kernels/matrix.hpp"
#include "kernels/vector.hpp"
#include "operators/entries.hpp"
#include "pyias/operators.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

template <class T>
struct Strided {
  const T* values;
  size_t row_step, column_step;
  double operator()(size_t i, size_t j) const { return values[i * row_step + j * column_step]; }
};

/// Keeps the chosen columns of W^½ A in row-major panels as wide as a tile of multiply().
template <class T>
class DenseGram final : public Gram {
 public:
  DenseGram(Strided<T> matrix, size_t rows, const double* weights)
      : matrix_(matrix), rows_(rows), root_(rows, 1.0) {
    for (size_t i = 0; weights && i < rows; ++i) root_[i] = std::sqrt(weights[i]);
  }

  void append(Span<const size_t> columns, double* out, size_t stride) override {
    if (columns.empty()) return;
    const size_t first = size_;
    gather(columns);
    // Each task takes a few panels of new rows, which stay in its cache, across all the others.
    const size_t begin = first / width_, count = panels_.size() - begin;
    const size_t group = std::clamp<size_t>(count / 4, 1, 8), tasks = (count + group - 1) / group;
    for (size_t row = 0; row < rows_; row += kDepth) {
      poll_interrupt();
      parallel_for(tasks, [&](size_t task, int) {
        // Long and short rows of the triangle alternate, to balance the threads.
        const size_t low = begin + group * (task % 2 ? task / 2 : tasks - 1 - task / 2);
        const size_t high = std::min(low + group, panels_.size());
        for (size_t q = 0; q < high; ++q) {
          for (size_t p = std::max(low, q); p < high; ++p) add_block(p, q, row, first, out, stride);
        }
      });
    }
  }

 private:
  static constexpr size_t kDepth = 256;

  void gather(Span<const size_t> columns) {
    const size_t first = size_, total = first + columns.size();
    const double bytes = 8.0 * rows_ * (total + width_);
    if (bytes > 1e8) require_memory(bytes, "the working set's columns", "use fewer rows of A");
    while (panels_.size() * width_ < total) panels_.emplace_back(rows_ * width_);
    size_ = total;
    const size_t block = matrix_.row_step == 1 ? 128 : 8;
    const auto copy_rows = [&](size_t begin, size_t end) {
      for (; begin < end; begin += block) {
        const size_t stop = std::min(begin + block, end);
        for (size_t k = 0, panel = first / width_, lane = first % width_; k < columns.size(); ++k) {
          double* to = panels_[panel].data() + lane;
          for (size_t i = begin; i < stop; ++i) to[i * width_] = root_[i] * matrix_(i, columns[k]);
          if (++lane == width_) lane = 0, ++panel;
        }
      }
    };
    for_ranges(rows_, copy_rows, std::max(block, 16384 / columns.size()));
  }

  void add_block(size_t p, size_t q, size_t row, size_t first, double* out, size_t stride) const {
    const size_t top = std::max(first, p * width_), bottom = std::min(size_, (p + 1) * width_);
    matrix_kernels().multiply(
        {bottom - top, std::min(width_, size_ - q * width_), std::min(kDepth, rows_ - row),
         panels_[p].data() + row * width_ + top % width_, 1, width_,
         panels_[q].data() + row * width_, width_, out + top * stride + q * width_, stride,
         row == 0 ? Update::assign : Update::add});
  }

  Strided<T> matrix_;
  size_t rows_, size_ = 0, width_ = std::max<size_t>(12, 3 * matrix_kernels().lanes);
  Vector root_;
  std::vector<Vector> panels_;
};

/// The memory holds `lines_` lines of `length_` values: the rows of A, or its columns.
template <class T>
class Dense final : public DenseMap {
 public:
  Dense(size_t m, size_t n, const T* values, Order order, std::shared_ptr<const void> owner)
      : DenseMap(m, n),
        by_rows_(order == Order::row_major),
        lines_(by_rows_ ? m : n),
        length_(by_rows_ ? n : m),
        matrix_{values, by_rows_ ? n : 1, by_rows_ ? 1 : m},
        owner_(std::move(owner)),
        chunks_(lines_, std::max({size_t{48}, 65536 / length_, lines_ / 16})),
        norms_(n) {
    compute_norms(nullptr, norms_.data());
    require_finite();
  }

  size_t product_scratch() const override { return (chunks_.count() - 1) * length_; }

  void forward(const double* x, double* y, double* scratch) const override {
    if (!by_rows_) return combination(x, y, scratch);
    if (!forward_few(x, y)) dots(x, y);
  }

  void adjoint(const double* y, double* x, double* scratch) const override {
    by_rows_ ? combination(y, x, scratch) : dots(y, x);
  }

  void forward_batch(Span<const size_t> columns, const double* x, double* y) const override {
    // A tile of the chosen columns is copied in the order of memory, and stays in cache.
    const size_t height = by_rows_ ? 12 : 384, width = by_rows_ ? 2048 : 16;
    const auto add_rows = [&](size_t begin, size_t end) {
      const Storage tile(height * width);
      std::fill(y + begin * kBatch, y + end * kBatch, 0.0);
      for (size_t top = begin; top < end; top += height) {
        const size_t count = std::min(height, end - top);
        for (size_t left = 0; left < columns.size(); left += width) {
          const size_t depth = std::min(width, columns.size() - left);
          const size_t* chosen = columns.data() + left;
          double* to = tile.data();
          for (size_t i = 0; by_rows_ && i < count; ++i) {
            for (size_t c = 0; c < depth; ++c) *to++ = line(top + i)[chosen[c]];
          }
          for (size_t c = 0; !by_rows_ && c < depth; ++c) {
            to = std::copy_n(line(chosen[c]) + top, count, to);
          }
          matrix_kernels().multiply({count, kBatch, depth, tile.data(), by_rows_ ? depth : 1,
                                     by_rows_ ? 1 : count, x + left * kBatch, kBatch,
                                     y + top * kBatch, kBatch, Update::add});
        }
      }
    };
    for_ranges(rows(), add_rows, 384);
  }

  void adjoint_batch(const double* y, Span<double* const> x) const override {
    poll_interrupt();
    by_rows_ ? combination_batch(y, x) : dots_batch(y, x);
  }

  bool fuses_normal() const override { return by_rows_; }

  void normal(const double* x, const double* weights, double* y, double* z,
              double* scratch) const override {
    if (!by_rows_) return LinearMap::normal(x, weights, y, z, scratch);
    sum_chunks(z, scratch, [&](size_t i, size_t count, double* part) {
      kernels().normal(count, length_, line(i), x, weights ? weights + i : nullptr, y + i, part);
    });
  }

  bool knows_column_norms() const override { return true; }
  void column_norms(const double* weights, double* squared) const override {
    if (weights) return compute_norms(weights, squared);
    std::copy(norms_.begin(), norms_.end(), squared);
  }

  std::unique_ptr<Gram> gram(const double* weights) const override {
    return std::make_unique<DenseGram<T>>(matrix_, rows(), weights);
  }

  double normal_cost() const override {
    const double entries = 1.0 * lines_ * length_, bytes = entries * sizeof(T);
    return 100 + (bytes < 2e7 ? 0.22 * entries : (by_rows_ ? 0.065 : 0.095) * bytes);
  }

  double row_cost() const override { return by_rows_ ? double(length_) : normal_cost() / 2; }

  double gram_cost(size_t k, bool) const override { return 1.0 * rows() * k * (3 + 0.028 * k); }

 private:
  static const RowKernels<T>& kernels() {
    if constexpr (std::is_same_v<T, float>) {
      return matrix_kernels().floats;
    } else {
      return matrix_kernels().doubles;
    }
  }

  const T* line(size_t i) const { return matrix_.values + i * length_; }

  /// Calls body(chunk, its first line, its number of lines).
  template <class Body>
  void for_chunks(const Body& body) const {
    parallel_for(chunks_.count(), [&](size_t k, int) {
      body(k, chunks_.begin(k), chunks_.begin(k + 1) - chunks_.begin(k));
    });
  }

  /// Sums, in a fixed order, the lines that body(first line, number of lines, part) writes.
  template <class Body>
  void sum_chunks(double* total, double* scratch, const Body& body) const {
    for_chunks([&](size_t k, size_t i, size_t count) {
      body(i, count, k == 0 ? total : scratch + (k - 1) * length_);
    });
    for (size_t k = 1; k < chunks_.count(); ++k) {
      combine(length_, 1, total, 1, scratch + (k - 1) * length_, total);
    }
  }

  void dots(const double* in, double* out) const {
    for_chunks([&](size_t, size_t i, size_t count) {
      kernels().dots(count, length_, line(i), in, out + i);
    });
  }

  void combination(const double* in, double* out, double* scratch) const {
    sum_chunks(out, scratch, [&](size_t i, size_t count, double* part) {
      kernels().combination(count, length_, line(i), in + i, part);
    });
  }

  /// `count` lines from line i and entry j on, as doubles, with the distance between them.
  std::pair<const double*, size_t> block(size_t i, size_t count, size_t j, size_t length,
                                         Vector& converted) const {
    if constexpr (std::is_same_v<T, double>) {
      return {line(i) + j, length_};
    } else {
      converted.resize(count * length);
      for (size_t r = 0; r < count; ++r)
        std::copy_n(line(i + r) + j, length, &converted[r * length]);
      return {converted.data(), length};
    }
  }

  void dots_batch(const double* in, Span<double* const> out) const {
    // So much of the batch stays in the second-level cache.
    constexpr size_t kLines = 12, kDepth = 2048;
    const size_t used = out.size() > kBatch / 2 ? kBatch : kBatch / 2;
    for_chunks([&](size_t, size_t first, size_t count) {
      Vector converted, sums(count * kBatch);
      for (size_t j = 0; j < length_; j += kDepth) {
        for (size_t i = 0; i < count; i += kLines) {
          const size_t height = std::min(kLines, count - i), depth = std::min(kDepth, length_ - j);
          const auto [values, stride] = block(first + i, height, j, depth, converted);
          matrix_kernels().multiply({height, used, depth, values, stride, 1, in + j * kBatch,
                                     kBatch, &sums[i * kBatch], kBatch, Update::add});
        }
      }
      for (size_t k = 0; k < out.size(); ++k) {
        for (size_t i = 0; i < count; ++i) out[k][first + i] = sums[i * kBatch + k];
      }
    });
  }

  void combination_batch(const double* in, Span<double* const> out) const {
    // The processor foresees reads from this many lines, and the sums stay in cache.
    constexpr size_t kLines = 16, kWidth = 1024;
    const auto add_lines = [&](size_t begin, size_t end) {
      const size_t width = end - begin, sum_stride = (width + 7) / 8 * 8 | 8;
      Vector converted, sums(out.size() * sum_stride);
      for (size_t i = 0; i < lines_; i += kLines) {
        const size_t depth = std::min(kLines, lines_ - i);
        const auto [values, stride] = block(i, depth, begin, width, converted);
        matrix_kernels().multiply({out.size(), width, depth, in + i * kBatch, 1, kBatch, values,
                                   stride, sums.data(), sum_stride, Update::add});
      }
      for (size_t k = 0; k < out.size(); ++k)
        std::copy_n(&sums[k * sum_stride], width, out[k] + begin);
    };
    for_ranges(length_, add_lines, kWidth);
  }

  /// Reads only the columns where x is not zero, if that leaves most cache lines alone.
  bool forward_few(const double* x, double* y) const {
    constexpr size_t kMost = 512;
    size_t support[kMost], size = 0;
    const size_t limit = std::min(kMost, length_ / 32);
    for (size_t j = 0; j < length_; ++j) {
      if (x[j] == 0) continue;
      if (size == limit) return false;
      support[size++] = j;
    }
    for_chunks([&](size_t, size_t first, size_t count) {
      for (size_t i = first; i < first + count; ++i) {
        double total = 0;
        for (size_t k = 0; k < size; ++k) total += line(i)[support[k]] * x[support[k]];
        y[i] = total;
      }
    });
    return true;
  }

  void compute_norms(const double* weights, double* squared) const {
    if (!by_rows_) {
      return for_chunks([&](size_t, size_t j, size_t count) {
        poll_interrupt();
        kernels().row_squares(count, length_, line(j), weights, squared + j);
      });
    }
    sum_chunks(
        squared, Vector(product_scratch()).data(), [&](size_t i, size_t count, double* part) {
          poll_interrupt();
          kernels().column_squares(count, length_, line(i), weights ? weights + i : nullptr, part);
        });
  }

  /// An entry that is not finite shows in its column's norm.
  void require_finite() const {
    size_t row = rows(), column = 0;
    for (size_t j = 0; j < cols(); ++j) {
      if (std::isfinite(norms_[j])) continue;
      for (size_t i = 0; i < row; ++i) {
        if (!std::isfinite(matrix_(i, j))) row = i, column = j;
      }
    }
    if (row < rows()) reject_entry("the matrix", matrix_(row, column), {row, column});
  }

  bool by_rows_;
  size_t lines_, length_;
  Strided<T> matrix_;
  std::shared_ptr<const void> owner_;
  Chunks chunks_;
  Vector norms_;
};

template <class T>
OperatorPtr make_dense(size_t rows, size_t cols, Span<const T> values, Order order,
                       std::shared_ptr<const void> owner) {
  require_size({rows, cols}, values.size(), "the matrix");
  return std::make_shared<Dense<T>>(rows, cols, values.data(), order, std::move(owner));
}

}  // namespace
}  // namespace pyias::detail

namespace pyias {

OperatorPtr dense(std::size_t rows, std::size_t cols, Span<const double> values, Order order,
                  std::shared_ptr<const void> owner) {
  return detail::make_dense(rows, cols, values, order, std::move(owner));
}

OperatorPtr dense(std::size_t rows, std::size_t cols, Span<const float> values, Order order,
                  std::shared_ptr<const void> owner) {
  return detail::make_dense(rows, cols, values, order, std::move(owner));
}

}  // namespace pyias
