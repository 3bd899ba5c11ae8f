#include "posterior/mixing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/vector.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/threads.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// Newton's method on the distribution function goes to it from one side.
double normal_quantile(double p) {
  double z = 0;
  for (double step = 1; std::abs(step) > 1e-10; z -= step) {
    step = (std::erfc(-z / std::sqrt(2.0)) / 2 - p) * 2.5066282746310002 * std::exp(z * z / 2);
  }
  return z;
}

class Halves {
 public:
  Halves(size_t count, size_t length)
      : count_(count), length_(length), scores_(2 * count * length) {
    // Blom's score of each whole and half rank, since ties share their mean one.
    for (size_t k = 0; k + 1 < scores_.size(); ++k) {
      scores_[k] = normal_quantile((double(k) / 2 + 0.625) / (double(count * length) + 0.25));
    }
  }

  /// `values` has the halves one after another, and is overwritten. Returns R-hat and the size.
  std::pair<double, double> judge(std::vector<double>& values) const {
    const double total = double(values.size()), n = double(length_);
    if (!normalise(values)) return {1, total};
    std::vector<double> means(count_);
    for (size_t c = 0; c < count_; ++c) {
      double* half = &values[c * length_];
      means[c] = std::accumulate(half, half + length_, 0.0) / n;
      for (size_t t = 0; t < length_; ++t) half[t] -= means[c];
    }
    const double grand = std::accumulate(means.begin(), means.end(), 0.0) / double(count_);
    double between = 0;
    for (double mean : means) between += std::pow(mean - grand, 2) / double(count_ - 1);
    const auto covariance = [&](size_t lag) {
      double sum = 0;
      for (const double* half = values.data(); half < values.data() + values.size();
           half += length_) {
        sum += vector_kernels().dot(length_ - lag, half, half + lag);
      }
      return sum / total;
    };
    const double within = covariance(0) * n / (n - 1), pooled = within * (n - 1) / n + between;

    // Geyer's initial monotone sequence, on the sums of the correlations at two lags.
    const auto correlation = [&](size_t lag) {
      return lag ? 1 - (within - covariance(lag)) / pooled : 1;
    };
    double time = -1, last = 2;
    for (size_t lag = 0; lag + 1 < length_; lag += 2) {
      last = std::min(last, correlation(lag) + correlation(lag + 1));
      if (last <= 0) break;
      time += 2 * last;
    }
    return {std::sqrt(pooled / std::max(within, 1e-12 * pooled)),
            total / std::max(time, 1 / std::log10(total))};
  }

 private:
  /// Replaces each value by the normal score of its rank. False if all are the same.
  bool normalise(std::vector<double>& values) const {
    // Most draws of a sparse x are zero, and need no sorting.
    std::vector<std::pair<double, size_t>> order;
    for (size_t i = 0; i < values.size(); ++i) {
      if (values[i] != 0) order.emplace_back(values[i], i);
    }
    std::sort(order.begin(), order.end(), [](auto a, auto b) { return a.first < b.first; });
    const size_t zeros = values.size() - order.size();
    if (order.empty() || (zeros == 0 && order.front().first == order.back().first)) return false;
    const auto negative =
        size_t(std::count_if(order.begin(), order.end(), [](auto a) { return a.first < 0; }));
    if (zeros > 0) std::fill(values.begin(), values.end(), scores_[2 * negative + zeros - 1]);
    for (size_t first = 0, end = 0; first < order.size(); first = end) {
      while (end < order.size() && order[end].first == order[first].first) ++end;
      const double score = scores_[first + end - 1 + (first < negative ? 0 : 2 * zeros)];
      for (size_t k = first; k < end; ++k) values[order[k].second] = score;
    }
    return true;
  }

  size_t count_, length_;
  std::vector<double> scores_;
};

}  // namespace

void measure_mixing(const Sampling& sampling, Posterior& posterior) {
  const size_t chains = size_t(sampling.chains), draws = size_t(sampling.draws), half = draws / 2;
  const size_t n = posterior.draws.size() / (chains * draws);
  const Halves halves(2 * chains, half);
  posterior.r_hat.resize(n);
  posterior.effective_size.resize(n);
  // A cache line of entries at a time, with a look at the interrupt between batches of those.
  constexpr size_t kTogether = 8, kBatch = 32;
  for (size_t begin = 0; begin < n; begin += kTogether * kBatch) {
    poll_interrupt();
    parallel_for(std::min(kBatch, (n - begin + kTogether - 1) / kTogether), [&](size_t task, int) {
      const size_t first = begin + task * kTogether, count = std::min(kTogether, n - first);
      std::vector<std::vector<double>> series(count);
      for (size_t row = 0; row < chains * draws; ++row) {
        if (draws % 2 == 1 && row % draws == half) continue;
        for (size_t k = 0; k < count; ++k)
          series[k].push_back(posterior.draws[row * n + first + k]);
      }
      for (size_t k = 0; k < count; ++k) {
        std::tie(posterior.r_hat[first + k], posterior.effective_size[first + k]) =
            halves.judge(series[k]);
      }
    });
  }
}

}  // namespace pyias::detail
