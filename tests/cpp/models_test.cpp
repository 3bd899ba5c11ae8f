// Priors, noise models and samplers on small problems, so that the sanitizers see them all.
#include <numeric>
#include <vector>

#include "check.hpp"
#include "pyias/pyias.hpp"
#include "runtime/random.hpp"

namespace {

using namespace pyias;
using std::size_t;
using Values = std::vector<double>;

double distance(const Values& a, const Values& b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += std::pow(a[i] - b[i], 2);
  return std::sqrt(sum);
}

Values noisy(Values values, double level) {
  detail::Random random(values.size());
  for (double& value : values) value += level * random.normal();
  return values;
}

size_t size_of(const std::vector<size_t>& shape) {
  return std::accumulate(shape.begin(), shape.end(), size_t{1}, std::multiplies<>());
}

Values halves(size_t size) {
  Values values(size, 1);
  std::fill_n(values.begin(), size / 2, 3);
  return values;
}

}  // namespace

TEST(each_prior_for_images_denoises) {
  for (const std::vector<size_t>& shape : {std::vector<size_t>{14, 11}, {8, 7, 3}, {6, 5, 4}}) {
    const OperatorPtr a = identity(size_of(shape));
    const Values truth = halves(a->cols()), b = noisy(truth, 0.2);
    for (const Sparsity& sparsity :
         {patches(shape), increments(shape, GridBoundary::free, 1, false, 16)}) {
      Options options;
      options.sparsity = sparsity;
      options.noise_std = {0.2};
      CHECK_LE(distance(solve(a, b, options).x, truth), 0.8 * distance(b, truth));
    }
  }
}

TEST(a_mesh_denoises) {
  constexpr std::int64_t kSide = 10;
  Values points;
  std::vector<std::int64_t> cells;
  for (std::int64_t k = 0; k < kSide * kSide; ++k) {
    points.insert(points.end(), {double(k / kSide), double(k % kSide)});
    if (k / kSide == 0 || k % kSide == 0) continue;
    cells.insert(cells.end(), {k, k - 1, k - kSide, k - kSide - 1, k - 1, k - kSide});
  }
  Options options;
  options.sparsity = mesh_increments(points, 2, cells, 3);
  const Values truth = halves(kSide * kSide), b = noisy(truth, 0.2);
  CHECK_LE(distance(solve(identity(truth.size()), b, options).x, truth), 0.7 * distance(b, truth));
}

TEST(outliers_among_incoherent_columns) {
  const size_t m = 60, n = 120;
  const Values entries = noisy(Values(m * n), 1);
  const OperatorPtr a = dense(m, n, entries);
  Values truth(n), b(m);
  truth[5] = 1, truth[50] = -2, truth[99] = 1.5;
  a->apply(truth.data(), b.data());
  b = noisy(b, 0.05);
  for (size_t i = 0; i < m; i += 10) b[i] += 8;
  Options options;
  options.noise = Outliers();
  const Result result = solve(a, b, options);
  CHECK_LE(distance(result.x, truth), 0.05);
  for (size_t i = 0; i < m; i += 10) CHECK(result.outliers[i]);
}

TEST(both_samplers_centre_on_the_truth_on_any_threads) {
  for (const std::vector<size_t>& shape : {std::vector<size_t>{42}, {8, 7}}) {
    const OperatorPtr a = identity(size_of(shape));
    const Values truth = halves(a->cols()), b = noisy(truth, 0.1);
    Options options;
    options.sparsity = increments(shape);
    Sampling sampling;
    sampling.draws = 50;
    Run one, two;
    one.threads = 1, two.threads = 2;
    const Solver solver(a, options);
    const Posterior drawn = solver.posterior(b, sampling, one);
    CHECK(drawn.draws == solver.posterior(b, sampling, two).draws);
    Values mean(truth.size());
    for (size_t k = 0; k < drawn.draws.size(); ++k) {
      mean[k % mean.size()] += drawn.draws[k] * double(mean.size()) / double(drawn.draws.size());
    }
    CHECK_LE(distance(mean, truth), 0.7 * distance(b, truth));
  }
}
