// Recovers spikes from their slowly fading echoes with both hybrids. Fails if an answer is wrong.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <memory>
#include <pyias/pyias.hpp>
#include <random>
#include <vector>

namespace {

/// y[i] = x[i] + decay y[i − 1], without a matrix.
class Echo : public pyias::Operator {
 public:
  Echo(std::size_t size, double decay) : size_(size), decay_(decay) {}
  std::size_t rows() const override { return size_; }
  std::size_t cols() const override { return size_; }

  void apply(const double* x, double* y) const override {
    double level = 0;
    for (std::size_t i = 0; i < size_; ++i) y[i] = level = x[i] + decay_ * level;
  }
  void apply_transpose(const double* y, double* x) const override {
    double level = 0;
    for (std::size_t i = size_; i-- > 0;) x[i] = level = y[i] + decay_ * level;
  }

 private:
  std::size_t size_;
  double decay_;
};

bool report(const char* name, const pyias::Result& result, const std::vector<double>& truth) {
  double worst = 0;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    worst = std::max(worst, std::abs(result.x[i] - truth[i]));
  }
  std::printf("%s: %zu iterations, largest error %.3f\n", name, result.history.size(), worst);
  for (const auto& warning : result.warnings) std::printf("  %s\n", warning.message.c_str());
  return result.converged && worst < 0.1;
}

}  // namespace

int main() {
  constexpr double kNoiseStd = 0.02;
  std::vector<double> truth(400), data(truth.size());
  truth[40] = 1.0, truth[130] = -1.5, truth[136] = 2.0, truth[300] = 0.8;

  const auto echo = std::make_shared<Echo>(truth.size(), 0.9);
  echo->apply(truth.data(), data.data());
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, kNoiseStd);
  for (double& datum : data) datum += noise(random);

  const auto convex = pyias::gamma_model(), greedy = pyias::inverse_gamma_model();
  pyias::Options options;
  options.noise_std = {kNoiseStd};

  options.model = pyias::local_hybrid(convex, greedy);
  const bool local = report("local hybrid", pyias::solve(echo, data, options), truth);
  options.model = pyias::global_hybrid(convex, greedy);
  const bool global = report("global hybrid", pyias::solve(echo, data, options), truth);
  return local && global ? 0 : 1;
}
