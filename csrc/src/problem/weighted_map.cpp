#include "problem/weighted_map.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {

std::shared_ptr<WeightedMap> WeightedMap::reweighted(const Vector& factors) const {
  Vector product = factors, norms;
  if (!weights.empty()) multiply(product.size(), weights.data(), factors.data(), product.data());
  if (!map->knows_column_norms()) {
    norms = column_means(factors);
    multiply(norms.size(), norms.data(), column_norms().data(), norms.data());
  }
  return std::make_shared<WeightedMap>(map, std::move(product), std::move(norms));
}

Vector WeightedMap::column_means(const Vector& factors) const {
  const std::size_t m = map->rows(), n = map->cols();
  Vector base = weights.empty() ? Vector(m, 1.0) : weights, product(m), whole(n), means(n);
  multiply(m, base.data(), factors.data(), product.data());
  const double overall = std::accumulate(product.begin(), product.end(), 0.0) /
                         std::accumulate(base.begin(), base.end(), 0.0);
  if (map->knows_column_norms()) {
    map->column_norms(product.data(), means.data());
    whole = column_norms();
  } else {
    // Weighted by the entries and not by their squares, which will do if none is negative. A column
    // with both signs mostly spreads over all the data.
    map->apply_transpose(product.data(), means.data());
    map->apply_transpose(base.data(), whole.data());
    const auto negative = [](double value) { return value < 0; };
    if (std::any_of(whole.begin(), whole.end(), negative) ||
        std::any_of(means.begin(), means.end(), negative)) {
      return Vector(n, overall);
    }
  }
  for (std::size_t j = 0; j < n; ++j) means[j] = whole[j] > 0 ? means[j] / whole[j] : overall;
  return means;
}

const Vector& WeightedMap::column_norms() const {
  return column_norms_.get([this] {
    Vector norms(map->cols());
    map->column_norms(weights_or_null(), norms.data());
    return norms;
  });
}

const Vector& WeightedMap::only_diagonal() const {
  return only_diagonal_.get([this] {
    // The roundings of two products, which may be Fourier transforms.
    constexpr double kRounding = 1e-13;
    const std::size_t n = map->cols();
    Vector probe(n, 1.0), image(map->rows()), diagonal(n), product(n), scratch(map->scratch_size());
    map->normal(probe.data(), weights_or_null(), image.data(), diagonal.data(), scratch.data());
    Random random(12);
    for (double& value : probe) value = random.uniform();
    map->normal(probe.data(), weights_or_null(), image.data(), product.data(), scratch.data());
    for (std::size_t j = 0; j < n; ++j) {
      const double error = std::abs(product[j] - diagonal[j] * probe[j]);
      if (!(error <= kRounding * diagonal[j])) return Vector();
    }
    return diagonal;
  });
}

const std::vector<std::uint8_t>& WeightedMap::live_rows() const {
  return live_rows_.get([this] {
    Vector x(map->cols()), image(map->rows());
    Random random(5);
    for (double& value : x) value = random.uniform();
    map->apply(x.data(), image.data());
    std::vector<std::uint8_t> live(image.size());
    for (std::size_t i = 0; i < live.size(); ++i) {
      live[i] = image[i] != 0 && (weights.empty() || weights[i] > 0);
    }
    return live;
  });
}

const Vector& WeightedMap::noise_image() const {
  return noise_image_.get([this] {
    Vector noise(map->rows()), image(map->cols());
    Random random(6);
    const std::vector<std::uint8_t>& live = live_rows();
    for (std::size_t i = 0; i < noise.size(); ++i) {
      if (!live[i]) continue;
      // Signs alone would cancel exactly in some columns.
      noise[i] =
          random.sign() * std::sqrt(3 * (weights.empty() ? 1 : weights[i])) * random.uniform();
    }
    map->apply_transpose(noise.data(), image.data());
    return image;
  });
}

double WeightedMap::mean_column_norm(Span<const std::size_t> skipped) const {
  // The mean of so few random squares would be off by a tenth.
  constexpr std::size_t kFewColumns = 256;
  const std::size_t n = map->cols();
  Vector squares = n <= kFewColumns ? column_norms() : noise_image();
  if (n > kFewColumns) multiply(n, squares.data(), squares.data(), squares.data());
  for (std::size_t j : skipped) squares[j] = 0;
  return std::accumulate(squares.begin(), squares.end(), 0.0) / double(n - skipped.size());
}

double WeightedMap::spectral_norm() const {
  return spectral_norm_.get([this] {
    constexpr int kLeastStepsIfWeighted = 20;
    // Power iteration from a positive start, which is close to the answer for most instruments.
    const std::size_t n = map->cols();
    Vector v(n), image(map->rows()), next(n), scratch(map->scratch_size());
    Random random(1);
    for (double& value : v) value = random.uniform();
    double estimate = 0, length = std::sqrt(dot(n, v.data(), v.data()));
    for (int step = 0; step < 50 && length > 0; ++step) {
      poll_interrupt();
      combine(n, 1 / length, v.data(), 0, v.data(), v.data());
      map->rough_normal(v.data(), weights_or_null(), image.data(), next.data(), scratch.data());
      v.swap(next);
      length = std::sqrt(dot(n, v.data(), v.data()));
      const bool uneven = !weights.empty() && step < kLeastStepsIfWeighted;
      const bool settled = !uneven && (length - estimate) * (step + 1) < 0.02 * length;
      estimate = length;
      if (settled) break;
    }
    // A few heavy weights make a peak that those steps miss. No column is longer than the norm.
    if (!weights.empty() && map->knows_column_norms()) {
      estimate =
          std::max(estimate, *std::max_element(column_norms().begin(), column_norms().end()));
    }
    return 1.03 * estimate;
  });
}

}  // namespace pyias::detail
