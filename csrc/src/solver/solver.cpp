// The public Solver: checks what users give, and passes it from set-up to stages to result.
#include "pyias/solver.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "automatic/automatic.hpp"
#include "automatic/run_model.hpp"
#include "posterior/gaussian.hpp"
#include "runtime/errors.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "solver/diagnose.hpp"
#include "stages/plan.hpp"

namespace pyias {

using namespace detail;

namespace {

/// The limits that hold for one call.
struct Scope {
  Scope(const Options& options, const Run& run)
      : threads(run.threads.value_or(options.threads)),
        memory(double(options.memory_limit)),
        interrupt(run.interrupt) {}
  ThreadScope threads;
  MemoryScope memory;
  InterruptScope interrupt;
};

void check_options(const Options& options) {
  if (options.max_iter < 1) reject("max_iter = ", options.max_iter, "; it must be at least 1");
  if (!(options.tol >= 0 && options.tol < kInfinity)) {
    reject("tol = ", options.tol, "; it must be finite and at least 0");
  }
  if (options.threads < 0) reject("threads = ", options.threads, "; it cannot be negative");
  if (const auto* exact = std::get_if<Exact>(&options.inner)) {
    if (exact->tol > 0 && exact->tol < 1) return;
    reject("Exact has tol = ", exact->tol, "; it must lie between 0 and 1");
  }
  const auto& early = std::get<EarlyStopping>(options.inner);
  if (!(early.tau >= 1)) reject("EarlyStopping has tau = ", early.tau, "; it must be at least 1");
  if (early.max_steps < 1) {
    reject("EarlyStopping has max_steps = ", early.max_steps, "; it must be at least 1");
  }
}

void check_range(const char* name, Span<const double> values, double least) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] >= least && values[i] <= 1e150) continue;
    reject(name, "[", i, "] = ", values[i], "; it must be finite",
           least == 0 ? " and at least 0" : "");
  }
}

void check_start(const Setup& setup, const Run& run) {
  if (!run.x0.empty() && run.x0.size() != setup.n) {
    reject("x0 has ", run.x0.size(), " values; it needs ", setup.n,
           setup.dictionary ? ", the dictionary's coefficients" : "");
  }
  if (run.theta0.size() > 1 && run.theta0.size() != setup.groups.count()) {
    reject("theta0 has ", run.theta0.size(), " values; it needs 1, or ", setup.groups.count());
  }
  check_range("x0", run.x0, -1e150);
  check_range("theta0", run.theta0, 0);
}

void store_point(const Setup& setup, const Point& point, Result& result) {
  const Vector x = setup.synthesize(point.x);
  result.x.assign(x.begin(), x.end());
  result.coefficients.assign(point.y.begin(), point.y.end());
  result.theta.assign(point.theta.begin(), point.theta.end());
}

}  // namespace

struct Solver::Impl {
  Impl(OperatorPtr op, Options given) : options(std::move(given)) {
    check_options(options);
    if (!op) reject("A is null; it must be an operator");
    const Scope scope(options, Run{});
    a = as_linear_map(std::move(op), "A");
    if (options.sparsity.dictionary) dictionary = as_linear_map(options.sparsity.dictionary, "W");
    plain = make_setup({});
  }

  std::shared_ptr<const Setup> make_setup(const Run& run) const {
    auto setup = std::make_shared<const Setup>(a, dictionary, options, run.mask, run.frames);
    // More frames make larger groups, so the model is checked against each set-up.
    plan_stages(options.model, *setup);
    return setup;
  }

  /// A mask or several frames need their own set-up. The last is kept, as series repeat theirs.
  std::shared_ptr<const Setup> setup_for(const Run& run) const {
    if (run.mask.empty() && run.frames == 1) return plain;
    {
      const std::lock_guard<std::mutex> lock(mutex);
      if (special && special->m / plain->m == run.frames &&
          std::equal(run.mask.begin(), run.mask.end(), special->mask.begin(),
                     special->mask.end())) {
        return special;
      }
    }
    auto setup = make_setup(run);
    const std::lock_guard<std::mutex> lock(mutex);
    special.swap(setup);
    return special;
  }

  void deviations(const Result& result, int count, std::uint64_t seed, const Run& run,
                  const std::function<void(const Vector&)>& take) const {
    const Scope scope(options, run);
    const auto setup = setup_for(run);
    const double level = result.estimated_noise_std.value_or(setup->noise_level);
    const std::size_t size = dictionary ? setup->dictionary->rows() : setup->n;
    if (result.theta.size() != setup->groups.count() || result.x.size() != size ||
        result.model.empty() || !(level > 0)) {
      reject("result does not come from this solver, which has ", size, " unknowns and ",
             setup->groups.count(), " variances");
    }
    check_range("theta", result.theta, 0);
    Problem problem(*setup, Vector(setup->m), level);
    posterior_deviations(problem, make_law(result.model.back().model, *setup, "model"),
                         Vector(result.theta.begin(), result.theta.end()), count, seed,
                         [&](const Vector& deviation) { take(setup->synthesize(deviation)); });
  }

  Options options;
  MapPtr a, dictionary;
  std::shared_ptr<const Setup> plain;
  mutable std::mutex mutex;
  mutable std::shared_ptr<const Setup> special;
};

Solver::Solver(OperatorPtr a, Options options)
    : impl_(std::make_shared<const Impl>(std::move(a), std::move(options))) {}

Result Solver::solve(Span<const double> b, const Run& run) const {
  const Options& options = impl_->options;
  const Scope scope(options, run);
  const auto setup = impl_->setup_for(run);
  check_start(*setup, run);
  Vector data = prepare_data(*setup, b);

  std::optional<double> estimate;
  if (setup->noise_level == 0) estimate = estimate_noise(*setup, data);
  Problem problem(*setup, std::move(data), estimate.value_or(setup->noise_level));
  Point point;
  Result result = run_model(problem, options, run, point);
  result.estimated_noise_std = estimate;
  store_point(*setup, point, result);
  diagnose(problem, options, point, result);
  return result;
}

std::vector<double> Solver::posterior_std(const Result& result, int samples, std::uint64_t seed,
                                          const Run& run) const {
  if (samples < 0) reject("samples = ", samples, "; it cannot be negative");
  std::vector<double> sums(result.x.size());
  impl_->deviations(result, samples, seed, run, [&](const Vector& deviation) {
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += deviation[j] * deviation[j];
  });
  for (double& value : sums) value = std::sqrt(value / std::max(samples, 1));
  return sums;
}

std::vector<double> Solver::sample(const Result& result, int count, std::uint64_t seed,
                                   const Run& run) const {
  if (count < 1) reject("count = ", count, "; it must be at least 1");
  const Scope scope(impl_->options, run);
  require_memory(8.0 * count * double(result.x.size()), "this many samples",
                 "draw fewer at a time, with different seeds");
  std::vector<double> draws;
  draws.reserve(count * result.x.size());
  impl_->deviations(result, count, seed, run, [&](const Vector& deviation) {
    for (std::size_t j = 0; j < deviation.size(); ++j) draws.push_back(result.x[j] + deviation[j]);
  });
  return draws;
}

}  // namespace pyias
