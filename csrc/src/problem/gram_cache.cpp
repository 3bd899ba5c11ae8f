#include "problem/gram_cache.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {

GramCache::GramCache(const WeightedMap& weighted) : weighted_(&weighted) {
  // Beyond 3000 columns a dense factorisation costs more than iterating. The cache, a submatrix,
  // its factor and the columns themselves may take a quarter of the memory.
  const double values = available_bytes() / 32;
  const double fitting = std::min(std::sqrt(values / 8), values / double(4 * weighted.map->rows()));
  capacity_ = static_cast<std::size_t>(std::min(3000.0, fitting));
}

double GramCache::cost(const std::vector<std::size_t>& columns) const {
  std::size_t size = size_;
  for (std::size_t column : columns) size += !known(column);
  const bool weighted = !weighted_->weights.empty();
  if (size == size_) return 0;
  return weighted_->map->gram_cost(size, weighted) -
         (size_ ? weighted_->map->gram_cost(size_, weighted) : 0);
}

void GramCache::learn(const std::vector<std::size_t>& columns) {
  fresh_.clear();
  for (std::size_t column : columns) {
    if (!known(column)) fresh_.push_back(column);
  }
  if (fresh_.empty()) return;
  const std::size_t limit = std::min(weighted_->map->cols(), capacity_ + capacity_ / 3);
  if (!gram_ || size_ + fresh_.size() > limit) {
    gram_.reset();
    gram_ = weighted_->map->gram(weighted_->weights_or_null());
    place_.assign(weighted_->map->cols(), kAbsent);
    size_ = 0;
    fresh_ = columns;
  }
  if (const std::size_t needed = size_ + fresh_.size(); needed > stride_) {
    const std::size_t stride = std::min(limit, std::max<std::size_t>(2 * needed, 500)) | 8;
    Storage grown(stride * stride);
    for (std::size_t i = 0; i < size_; ++i) {
      std::copy_n(lower_.data() + i * stride_, i + 1, grown.data() + i * stride);
    }
    lower_ = std::move(grown);
    stride_ = stride;
  }
  gram_->append(fresh_, lower_.data(), stride_);
  for (std::size_t column : fresh_) place_[column] = static_cast<std::uint32_t>(size_++);
}

void GramCache::extract(const std::vector<std::size_t>& columns, double gain, Vector& out) {
  learn(columns);
  const std::size_t k = columns.size();
  out.resize(k * k);
  fresh_.clear();
  for (std::size_t column : columns) fresh_.push_back(place_[column]);
  // In tiles, so that the mirrored writes stay in cache.
  constexpr std::size_t kTile = 16;
  const auto fill_tiles = [&](std::size_t begin, std::size_t end) {
    for (std::size_t top = begin; top < end; top += kTile) {
      const std::size_t bottom = std::min(end, top + kTile);
      for (std::size_t j = 0; j < bottom; ++j) {
        for (std::size_t i = std::max(top, j); i < bottom; ++i) {
          const auto [column, row] = std::minmax(fresh_[i], fresh_[j]);
          out[i * k + j] = out[j * k + i] = gain * lower_.data()[row * stride_ + column];
        }
      }
    }
  };
  for_ranges(k, fill_tiles, k > 400 ? 64 : k);
}

}  // namespace pyias::detail
