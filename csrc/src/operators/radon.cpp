// Line integrals through a slice. kernels/rays.hpp describes the method.
#include <algorithm>
#include <cmath>

#include "kernels/rays.hpp"
#include "kernels/vector.hpp"
#include "operators/scan.hpp"
#include "operators/sparse_gram.hpp"
#include "runtime/buffer.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::int64_t;
using std::size_t;

constexpr int64_t kOne = int64_t{1} << kFractionBits;
/// For slopes from −1 to −⅓, to ⅓ and to 1: l × slope − shifts[l] spans at most one pixel.
constexpr int kShifts[3][kBlockLines] = {{0, -1, -1, -2}, {0, 0, 0, 0}, {0, 1, 1, 2}};
/// The blocks that all rays cross before the next are read, so that they stay in the cache.
constexpr size_t kBandBlocks = 16;
/// Crossings of a ray and a block, about a nanosecond each, that are worth a task.
constexpr size_t kTaskCrossings = 20000;

/// The rays that one arrangement of the image serves.
struct Family {
  Blocks blocks;
  std::vector<Ray> rays;
  size_t crossings = 0;

  Family(const std::array<size_t, 2>& shape, bool transposed, const int* shifts)
      : blocks{shape[transposed], shape[!transposed], transposed, {}, 0} {
    std::copy_n(shifts, kBlockLines, blocks.shifts);
    // Cells a multiple of 4 KiB apart, that is of 128, would compete for one set of the cache.
    blocks.stride = blocks.width + 2 * kMarginCells;
    while ((blocks.stride + 7) % 128 < 15) ++blocks.stride;
  }

  size_t block_count() const { return (blocks.lines + kBlockLines - 1) / kBlockLines; }
  size_t band_count() const { return (block_count() + kBandBlocks - 1) / kBandBlocks; }
  size_t band_begin(size_t band) const { return block_count() * band / band_count(); }

  /// Calls body(first, last) on the blocks of each band, in parallel.
  template <class Body>
  void for_bands(const Body& body) const {
    parallel_for(band_count(), [&](size_t k, int) { body(band_begin(k), band_begin(k + 1)); });
  }

  void add(const Crossing& crossing, size_t datum) {
    int64_t lowest = 0;
    for (int l = 1; l < kBlockLines; ++l) {
      lowest = std::min(lowest, l * crossing.slope - blocks.shifts[l] * kOne);
    }
    const int64_t start = crossing.start + lowest + kMarginCells * kOne;
    const auto [first, last] = blocks_met(start, kBlockLines * crossing.slope);
    if (first >= last) return;
    rays.push_back({start, crossing.slope, -kFixedUnit * double(lowest), crossing.length,
                    std::uint16_t(first), std::uint16_t(last), std::uint32_t(datum)});
    crossings += last - first;
  }

 private:
  /// The range of k for which three cells from start + k × step on lie within a block.
  std::array<int64_t, 2> blocks_met(int64_t start, int64_t step) const {
    const int64_t top = int64_t(blocks.width + 2 * kMarginCells - 2) * kOne - 1;
    const int64_t count = block_count();
    if (step < 0) start = top - start, step = -step;
    if (start > top || (step == 0 && start < 0)) return {0, 0};
    if (step == 0) return {0, count};
    return {start < 0 ? (step - 1 - start) / step : 0, std::min(count, (top - start) / step + 1)};
  }
};

class Radon final : public LinearMap {
 public:
  explicit Radon(Scan scan)
      : LinearMap(scan.views() * scan.bins(), scan.shape()[0] * scan.shape()[1]),
        scan_(std::move(scan)) {
    require_memory(2.0 * sizeof(Ray) * rows(), "the rays of the Radon transform",
                   "use fewer angles or offsets");
    for (bool transposed : {false, true}) {
      for (const int* shifts : kShifts) families_.emplace_back(scan_.shape(), transposed, shifts);
    }
    for (size_t view = 0; view < scan_.views(); ++view) {
      poll_interrupt();
      for (size_t bin = 0; bin < scan_.bins(); ++bin) {
        const std::optional<Crossing> ray = scan_.crossing(view, bin);
        if (!ray) continue;
        const size_t lean = 1 + (3 * ray->slope > kOne) - (3 * ray->slope < -kOne);
        families_[3 * ray->transposed + lean].add(*ray, view * scan_.bins() + bin);
      }
    }
    const auto unused = [](const Family& family) { return family.rays.empty(); };
    families_.erase(std::remove_if(families_.begin(), families_.end(), unused), families_.end());
    for (Family& family : families_) {
      family.rays.shrink_to_fit();
      scratch_ = std::max(scratch_, family.block_count() * family.blocks.stride * kBlockLines);
      crossings_ += family.crossings;
    }
  }

  size_t product_scratch() const override { return scratch_; }

  void forward(const double* x, double* y, double* cells) const override {
    const RayKernels& kernels = ray_kernels();
    clear(rows(), y);
    for (const Family& family : families_) {
      poll_interrupt();
      family.for_bands([&](size_t first, size_t last) {
        kernels.arrange(family.blocks, first, last, x, cells);
      });
      const auto integrate = [&](size_t begin, size_t end) {
        for (size_t band = 0; band < family.band_count(); ++band) {
          kernels.integrate(family.blocks, family.band_begin(band), family.band_begin(band + 1),
                            family.rays.data() + begin, end - begin, cells, y);
        }
      };
      // Each task reads the whole image, so it takes several views.
      const size_t least = kTaskCrossings * family.rays.size() / family.crossings;
      for_ranges(family.rays.size(), integrate, std::max(least, family.rays.size() / 8));
    }
  }

  void adjoint(const double* y, double* x, double* cells) const override {
    scatter(ray_kernels().spread, y, x, cells);
  }

  bool knows_column_norms() const override { return true; }
  void column_norms(const double* weights, double* squared) const override {
    const Vector ones(weights ? 0 : rows(), 1.0);
    scatter(ray_kernels().spread_squares, weights ? weights : ones.data(), squared,
            Storage(scratch_).data());
  }

  std::unique_ptr<Gram> gram(const double* weights) const override {
    return sparse_gram(rows(), weights,
                       [this](size_t j, Lines& lines) { scan_.add_column(j, lines); });
  }

  double normal_cost() const override {
    return 300 + 2.6 * crossings_ + 10.0 * rows() + 1.0 * families_.size() * scratch_;
  }

  double gram_cost(size_t k, bool) const override {
    const double entries = 2.0 * kBlockLines * crossings_ / cols();
    return k * (50.0 * scan_.views() + 15 * entries) + sparse_gram_cost(rows(), k, entries);
  }

 private:
  void scatter(RayKernels::Scatter spread, const double* y, double* x, double* cells) const {
    clear(cols(), x);
    for (const Family& family : families_) {
      poll_interrupt();
      family.for_bands([&](size_t first, size_t last) {
        spread(family.blocks, first, last, family.rays.data(), family.rays.size(), y, cells);
        ray_kernels().collect(family.blocks, first, last, cells, x);
      });
    }
  }

  Scan scan_;
  std::vector<Family> families_;
  size_t scratch_ = 0, crossings_ = 0;
};

}  // namespace
}  // namespace pyias::detail

namespace pyias {

OperatorPtr radon(const std::vector<std::size_t>& shape, Span<const double> angles,
                  Span<const double> offsets, std::optional<FanBeam> fan) {
  using namespace detail;
  if (shape.size() != 2 && shape.size() != 3) {
    reject("shape is ", tuple_text(shape),
           "; it must be (rows, columns) or (slices, rows, columns)");
  }
  const std::size_t size = checked_size(shape, "the unknown");
  const auto slice =
      std::make_shared<Radon>(Scan({shape.end()[-2], shape.back()}, angles, offsets, fan));
  return repeat(slice, size / slice->cols(), slice->cols());
}

}  // namespace pyias
