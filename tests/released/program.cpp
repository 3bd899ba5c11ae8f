// A program written for release 0.1.0 (commit 39c0201), with each of its public names, argument
// orders and fields. It must keep building and running as it is: add to it only what that release
// can run. It prints the answers of fully stated models as JSON, and answers_cpp.json is what the
// release printed.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <pyias/errors.hpp>
#include <pyias/model.hpp>
#include <pyias/operator.hpp>
#include <pyias/operators.hpp>
#include <pyias/pyias.hpp>
#include <pyias/solver.hpp>
#include <pyias/span.hpp>
#include <pyias/sparsity.hpp>

#define REQUIRE(condition) \
  ((condition) ? void() : (std::fprintf(stderr, "line %d\n", __LINE__), std::exit(1)))

namespace {

using pyias::Span;
using std::size_t;
using Values = std::vector<double>;
using Indices = std::vector<std::int64_t>;

constexpr size_t kM = 10, kN = 12;
auto matrix = Values(kM * kN), b = Values(kM);
const pyias::Hypermodel kConvex{1, 0.01, std::nullopt, {0.01}, std::nullopt};
const pyias::Hypermodel kGreedy = pyias::inverse_gamma_model(-4.5, {1e-4});

void keep(const char* name, const Values& values) {
  static bool first = true;
  std::printf("%s\n\"%s\": [", std::exchange(first, false) ? "{" : ",", name);
  for (size_t i = 0; i < values.size(); ++i) std::printf("%s%.7f", i ? ", " : "", values[i]);
  std::printf("]");
}

pyias::OperatorPtr dense() { return pyias::dense(kM, kN, matrix); }

pyias::Options stated(pyias::Model model = pyias::single(kConvex), pyias::Sparsity sparsity = {}) {
  return {{0.05}, {}, sparsity, model, pyias::Exact{1e-10, true}, {}, {}, 5000, 1e-9, 1, 1 << 30};
}

void record(const char* name, const pyias::Options& options) {
  keep(name, pyias::solve(dense(), b, options).x);
}

void record_product(const char* name, const pyias::OperatorPtr& a) {
  Values x(a->cols()), y(a->rows());
  for (size_t j = 0; j < x.size(); ++j) x[j] = 1.0 + j;
  a->apply(x.data(), y.data());
  REQUIRE(pyias::adjoint_error(*a) < 1e-9);
  keep(name, y);
}

class Own : public pyias::Operator {
 public:
  size_t rows() const override { return kM; }
  size_t cols() const override { return kN; }
  void apply(const double* x, double* y) const override { a_->apply(x, y); }
  void apply_transpose(const double* y, double* x) const override { a_->apply_transpose(y, x); }

 private:
  pyias::OperatorPtr a_ = dense();
};

/// Braces fill the fields in the release's order.
void aggregates() {
  const pyias::ExpectedSupport expected{2, 9.0};
  const pyias::Hypermodel model{2, 3.0, 4.0, {5}, expected};
  REQUIRE(model.r == 2 && model.eta == 3 && model.beta == 4 && model.scale[0] == 5);
  REQUIRE(model.expected->size == 2 && model.expected->snr == 9);
  const pyias::Stage stage{model, kGreedy, false, 7, true};
  REQUIRE(stage.model.r == 2 && stage.local->r == -1 && !stage.project);
  REQUIRE(stage.iterations == 7 && stage.anneal);
  const pyias::Sparsity sparsity{pyias::increments({3}).transform, dense(), {1}, {2}, 3};
  REQUIRE(sparsity.transform && sparsity.dictionary && sparsity.groups[0] == 1);
  REQUIRE(sparsity.unpenalized[0] == 2 && sparsity.channels == 3);
  const pyias::Exact exact{0.5, false};
  const pyias::EarlyStopping early{2, 3};
  REQUIRE(exact.tol == 0.5 && !exact.accelerate && early.tau == 2 && early.max_steps == 3);
  const pyias::Options options{{1}, {2}, sparsity, {stage}, early, {3}, {4}, 5, 6, 7, 8};
  REQUIRE(options.noise_std[0] == 1 && options.noise_cov[0] == 2 && options.low[0] == 3);
  REQUIRE(options.high[0] == 4 && options.max_iter == 5 && options.tol == 6);
  REQUIRE(options.threads == 7 && options.memory_limit == 8 && options.inner.index() == 1);
  REQUIRE(options.sparsity.channels == 3 && options.model[0].anneal);
  const pyias::Record step{1, 2, 3, 4, 5, 6, 7};
  REQUIRE(step.stage == 1 && step.objective == 2 && step.residual_norm == 3);
  REQUIRE(step.inner_steps == 4 && step.theta_change == 5 && step.optimality == 6);
  const pyias::Iteration iteration{8, step, matrix, b};
  REQUIRE(iteration.number == 8 && iteration.record.n_convex == 7);
  REQUIRE(iteration.x.size() == kM * kN && iteration.theta.size() == kM);
  const std::array<std::uint8_t, 3> mask{};
  const pyias::Run run{matrix, b, mask, 4, 5, [](const pyias::Iteration&) { return true; }, [] {}};
  REQUIRE(run.x0.size() == kM * kN && run.theta0.size() == kM && run.mask.size() == 3);
  REQUIRE(run.frames == 4 && run.threads == 5 && run.callback && run.interrupt);
  const pyias::Warning warning{pyias::Warning::Kind::not_sparse, "text"};
  const pyias::Result result{{1}, {2},     {3},    {4}, true, pyias::StopReason::stalled,
                             5.0, {stage}, {step}, {6}, 7,    {warning}};
  REQUIRE(result.x[0] == 1 && result.coefficients[0] == 2 && result.theta[0] == 3);
  REQUIRE(result.support[0] == 4 && result.converged && int(result.stop_reason) == 3);
  REQUIRE(result.estimated_noise_std == 5 && result.model[0].anneal && result.history[0].stage);
  REQUIRE(result.convex_map[0] == 6 && result.convex_map_stride == 7);
  REQUIRE(int(result.warnings[0].kind) == 2 && result.warnings[0].message == "text");
  const pyias::Factor factor{2, 5, b};
  REQUIRE(factor.rows == 2 && factor.cols == 5 && factor.values.data() == b.data());
  using Convolution = pyias::ConvolutionOptions;
  const Convolution window{Convolution::Mode::full, Convolution::Boundary::periodic, {3}};
  REQUIRE(int(window.mode) == 2 && int(window.boundary) == 2 && window.stride[0] == 3);
  const Span<double> span(b.data(), 2);
  REQUIRE(Span<double>().empty() && span.end() - span.begin() == 2 && span[1] == b[1]);
}

void models() {
  record("gamma", stated(pyias::single(pyias::gamma_model(0.1, {0.02}))));
  record("lasso", stated(pyias::single(pyias::lp_model(1, {0.01}))));
  record("expected support", stated(pyias::single({1, 0.01, {}, {}, {{2, 100.0}}})));
  record("local", stated(pyias::local_hybrid(kConvex, kGreedy, false)));
  record("global", stated(pyias::global_hybrid(kConvex, kGreedy, std::nullopt)));
  record("annealed", stated(pyias::annealed_hybrid(kConvex, kGreedy)));
  pyias::Options options = stated(pyias::global_hybrid(kConvex, kGreedy));
  options.inner = pyias::EarlyStopping{};
  options.tol = 0, options.max_iter = 12;
  record("twelve early-stopped iterations", options);
  Values theta(kM);
  pyias::variances(kGreedy, b, theta);
  keep("theta", theta);
  REQUIRE(pyias::local_hybrid(pyias::gamma_model(), pyias::inverse_gamma_model())[0].project);
  REQUIRE(pyias::lp_model(1).scale.empty() && pyias::solve(dense(), b).estimated_noise_std);
}

void sparsities() {
  using Boundary = pyias::GridBoundary;
  const Indices edges{0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 7, 8, 9, 10, 10, 11}, fixed{0};
  const Indices starts{0, 2, 3, 4, 5}, columns{0, 1, 4, 6, 9};
  const Values values{1, -1, 1, 2, 3};
  for (const auto& [name, sparsity] : std::vector<std::pair<const char*, pyias::Sparsity>>{
           {"free", pyias::increments({kN}, Boundary::free)},
           {"start", pyias::increments({kN}, Boundary::start)},
           {"second order", pyias::increments({kN}, Boundary::periodic, 2)},
           {"isotropic", pyias::increments({3, 4}, Boundary::zero, 1, true)},
           {"graph", pyias::graph_increments(edges, kN, fixed)},
           {"analysis", pyias::analysis(4, kN, starts, columns, values)},
           {"groups", {nullptr, nullptr, {0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5}, {11}}},
           {"channels", {nullptr, nullptr, {}, {}, 2}}}) {
    record(name, stated(pyias::single(kConvex), sparsity));
  }
  REQUIRE(pyias::graph_increments(edges, kN).transform);
}

void operators() {
  using pyias::Order;
  using pyias::Unknown;
  const auto floats = std::make_shared<std::vector<float>>(std::vector<float>{1, 2, 3, 4});
  record_product("floats", pyias::dense(2, 2, *floats, Order::column_major, floats));
  record_product("doubles", pyias::dense(kM, kN, matrix, Order::row_major, nullptr));
  const Indices starts{0, 1, 3}, indices{1, 0, 1};
  const std::vector<std::int32_t> short_starts{0, 1, 3}, short_indices{1, 0, 1};
  const Values values{1, 2, 4};
  const std::vector<float> few{1, 2, 4};
  record_product("csr", pyias::sparse<std::int64_t, double>(2, 2, starts, indices, values));
  record_product("csc", pyias::sparse<std::int32_t, float>(2, 2, short_starts, short_indices, few,
                                                           Order::column_major));
  REQUIRE((pyias::sparse<std::int64_t, float>(2, 2, starts, indices, few)));
  REQUIRE((pyias::sparse<std::int32_t, double>(2, 2, short_starts, short_indices, values)));
  const std::vector<std::complex<double>> complex{{1, 2}, {3, 4}, {5, 6}};
  record_product("complex",
                 pyias::complex_dense(1, 3, complex, Unknown::complex, Order::row_major));
  record_product("complex sparse", pyias::complex_sparse(2, 2, starts, indices, complex,
                                                         Unknown::real, Order::column_major));
  record_product("separable", pyias::separable({{1, 3, values}, {2, 5, b}}));
  using Mode = pyias::ConvolutionOptions::Mode;
  using Boundary = pyias::ConvolutionOptions::Boundary;
  record_product("same", pyias::convolution(values, {3}, {6}));
  record_product("valid", pyias::convolution(values, {3}, {6}, {Mode::valid, Boundary::zero, {2}}));
  record_product("reflect", pyias::convolution(values, {3}, {6}, {Mode::same, Boundary::reflect}));
  keep("own operator", pyias::solve(std::make_shared<Own>(), b, stated()).x);
}

void solvers() {
  const pyias::Solver solver(dense(), stated());
  const pyias::Result result = solver.solve(b);
  REQUIRE(result.converged && result.stop_reason == pyias::StopReason::converged);
  keep("variances", result.theta);
  keep("error bars", solver.posterior_std(result));
  REQUIRE(solver.posterior_std(result, 3, 1, {}).size() == kN);
  REQUIRE(solver.sample(result, 3, 0, {}) == solver.sample(result, 3));

  Values frames = b;
  frames.insert(frames.end(), b.rbegin(), b.rend());
  std::vector<std::uint8_t> mask(2 * kM);
  mask[4] = 1;
  keep("masked frames", solver.solve(frames, {{}, {}, mask, 2}).x);
  pyias::Run run;
  run.callback = [](const pyias::Iteration& step) { return step.number == 1; };
  REQUIRE(solver.solve(b, run).stop_reason == pyias::StopReason::callback);

  pyias::Options options = stated();
  options.low = {-0.5}, options.high = {1};
  record("bounds", options);
  const auto warns = [&](pyias::Warning::Kind kind) {
    const auto all = pyias::solve(dense(), b, options).warnings;
    return std::any_of(all.begin(), all.end(), [&](const auto& one) { return one.kind == kind; });
  };
  REQUIRE(warns(pyias::Warning::Kind::noise_level));
  options.max_iter = 1, options.inner = pyias::Exact{1e-10, false};
  REQUIRE(warns(pyias::Warning::Kind::convergence));
  REQUIRE(pyias::solve(dense(), b, options).stop_reason == pyias::StopReason::max_iter);

  int refused = 0;
  try {
    solver.solve(frames);
  } catch (const std::invalid_argument&) {
    ++refused;
  }
  try {
    options.memory_limit = 1;
    pyias::Solver(dense(), options);
  } catch (const pyias::OutOfMemory&) {
    ++refused;
  }
  const pyias::OutOfMemory error("text");
  REQUIRE(refused == 2 && static_cast<const std::bad_alloc&>(error).what() == std::string("text"));
}

}  // namespace

int main() {
  for (size_t k = 0; k < kM * kN; ++k) matrix[k] = std::sin((k + 1.0) * (k + 1.0));
  for (size_t i = 0; i < kM; ++i) {
    b[i] = 2 * matrix[i * kN + 3] - matrix[i * kN + 8] + 0.05 * std::cos(1.0 * i * i);
  }
  for (const auto part : {aggregates, models, sparsities, operators, solvers}) part();
  std::puts("\n}");
}
