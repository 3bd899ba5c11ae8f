#include "data/observation.hpp"

#include <algorithm>
#include <cmath>

#include "data/autoregression.hpp"
#include "runtime/statistics.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

const char* name_of(const Noise& noise) {
  constexpr const char* kNames[] = {"Gaussian", "Outliers", "Poisson", "PoissonGaussian",
                                    "Correlated"};
  return kNames[noise.index()];
}

void check_size(const char* owner, const char* name, std::optional<double> value, double least) {
  if (!value || (*value >= least && *value <= 1e100)) return;
  reject(owner, " has ", name, " = ", *value, "; it must be finite and at least ", least);
}

void check_poisson(const Poisson& poisson, const LinearMap& a, Options& options) {
  if (options.background) {
    reject(
        "noise=Poisson cannot be combined with background=Smooth, which could make a negative "
        "rate; give Poisson its background, or use noise=PoissonGaussian");
  }
  if (options.sparsity.dictionary)
    reject("noise=Poisson cannot be combined with a Dictionary: it needs x ≥ 0");
  if (!std::holds_alternative<Exact>(options.inner)) {
    reject("noise=Poisson cannot be combined with EarlyStopping, which needs Gaussian noise");
  }
  const size_t given = poisson.background.size();
  if (given > 1 && given != a.rows()) {
    reject("Poisson has ", given, " background values; it needs 1, or ", a.rows(),
           " (one a datum)");
  }
  for (double value : poisson.background) check_size("Poisson", "background", value, 0);
  for (double& low : options.low) {
    if (low < 0 && low > -kInfinity)
      reject("noise=Poisson needs x ≥ 0, but a lower bound is ", low);
    if (low < 0) low = 0;
  }
  if (options.low.empty()) options.low = {0};
  require_non_negative(a);
  options.noise_std = {1};
}

double resolution_of(const Vector& b, const Vector& weights) {
  std::vector<double> values, used;
  for (size_t i = 0; i < b.size(); i += sampling_stride(b.size())) {
    const double weight = weights.empty() ? 1 : weights[i];
    if (weight > 0) values.push_back(b[i]), used.push_back(weight);
  }
  return rounding_step(std::move(values)) / 2 * std::sqrt(quantile(std::move(used), 0.5));
}

}  // namespace

Options with_noise_checked(Options options, const LinearMap& a) {
  const Noise& noise = options.noise;
  const char* name = name_of(noise);
  if (!options.noise_cov.empty() && (noise.index() > 0 || options.background)) {
    reject("noise_cov cannot be combined with ",
           noise.index() > 0 ? concat("noise=", name) : "background=Smooth");
  }
  if (options.background) check_size("Smooth", "length", options.background->length, 2);
  const auto* camera = std::get_if<PoissonGaussian>(&noise);
  if (camera || std::holds_alternative<Poisson>(noise)) {
    if (!options.noise_std.empty() || !options.weights.empty()) {
      reject("noise=", name,
             " sets the noise of each datum itself; leave out noise_std and weights");
    }
    if (options.sparsity.channels > 1) reject("noise=", name, " needs real data and a real x");
  }
  if (camera) {
    check_size(name, "gain", camera->gain, 0);
    check_size(name, "read_std", camera->read_std, 0);
    check_size(name, "offset", camera->offset, -1e100);
    if (camera->gain == 0 && camera->read_std == 0)
      reject(name, " has no noise: gain and read_std are 0");
  }
  if (const auto* poisson = std::get_if<Poisson>(&noise)) check_poisson(*poisson, a, options);
  if (const auto* correlated = std::get_if<Correlated>(&noise)) {
    constexpr int kMostOrder = 32;
    const size_t given = correlated->coefficients.size();
    if (correlated->order < 1 || correlated->order > kMostOrder) {
      reject("Correlated has order = ", correlated->order, "; it must be from 1 to ", kMostOrder);
    }
    if (given > 0 && given != size_t(correlated->order)) {
      reject("Correlated has ", given, " coefficients, but order = ", correlated->order);
    }
    check_stationary(correlated->coefficients);
  }
  return options;
}

Observation::Observation(const Setup& setup, Span<const double> given, const Options& options,
                         const Run& run)
    : grid(setup.m, run.frames, run.shape),
      b(prepare_data(setup, given)),
      weights(setup.weighted->weights.empty() && (options.noise.index() > 0 || options.background)
                  ? Vector(setup.m, 1.0)
                  : setup.weighted->weights),
      resolution(resolution_of(b, weights)),
      noise(options.noise),
      smooth(options.background) {
  const bool counts = std::holds_alternative<Poisson>(noise);
  if (grid.complex && (counts || std::holds_alternative<PoissonGaussian>(noise))) {
    reject("noise=", name_of(noise), " needs real data and a real x");
  }
  const Field known = known_background();
  for (size_t i = 0; counts && i < b.size(); ++i) {
    if (b[i] < 0) {
      reject("b[", i, "] = ", b[i],
             ", but noise=Poisson needs counts, which are not negative. If an "
             "offset was subtracted, use noise=PoissonGaussian");
    }
    if (b[i] > 0 && known[i] == 0 && !setup.weighted->live_rows()[i]) {
      reject("b[", i, "] = ", b[i],
             ", but that row of A is zero; give Poisson a background, or mask it");
    }
  }
  if (!smooth) return;
  const auto long_axes =
      std::count_if(grid.shape.begin(), grid.shape.end(), [](size_t size) { return size > 1; });
  if (long_axes > 3) reject("background=Smooth needs data with 1 to 3 axes, but b has ", long_axes);
  const double count = Splines::count(grid, smooth->length.value_or(double(grid.size)));
  if (count > Splines::kMost || 2 * count > double(setup.observed)) {
    reject("background=Smooth would need ", count, " splines for ", setup.observed,
           " data; at most ", std::min(Splines::kMost, setup.observed / 2), " are possible",
           smooth->length ? ", so raise its length" : "");
  }
}

Field Observation::known_background() const {
  const auto* poisson = std::get_if<Poisson>(&noise);
  if (!poisson || poisson->background.empty()) return 0;
  const std::vector<double>& given = poisson->background;
  std::vector<double> repeated(given.size() > 1 ? b.size() : 1);
  for (size_t i = 0; i < repeated.size(); ++i) repeated[i] = given[i % given.size()];
  return Field(std::move(repeated));
}

Vector Observation::own_variances() const {
  if (std::holds_alternative<Poisson>(noise)) return b;
  const auto* camera = std::get_if<PoissonGaussian>(&noise);
  if (!camera || !(camera->gain > 0) || !camera->offset || !camera->read_std) return {};
  Vector variances = b;
  for (double& value : variances) {
    value = *camera->gain * (value - *camera->offset) + std::pow(*camera->read_std, 2);
  }
  return variances;
}

Vector Observation::filtered(Vector values) const {
  if (filter_) filter_->apply(Vector(values).data(), values.data());
  return values;
}

void Observation::apply_to(Problem& problem) {
  uncleared_ = problem.setup.weighted;
  if (!factors.empty()) uncleared_ = uncleared_->reweighted(factors);
  const auto* correlated = std::get_if<Correlated>(&noise);
  if (correlated && !correlated->coefficients.empty()) {
    filter_ = whitening_filter(grid, weights, correlated->coefficients);
    Vector present(b.size());
    for (size_t i = 0; i < b.size(); ++i) present[i] = weights[i] > 0;
    uncleared_ =
        std::make_shared<WeightedMap>(compose(filter_, uncleared_->map), std::move(present));
  }
  Vector data = b;
  const Field known = known_background();
  // An outlier is zero, as a masked datum is, so that its size cannot show through rounding.
  for (size_t i = 0; i < b.size(); ++i)
    data[i] = factors.empty() || factors[i] > 0 ? b[i] - known[i] : 0;
  data = filtered(std::move(data));
  if (!smooth || !smooth->length) return problem.replace(uncleared_, std::move(data));
  background_ = std::make_shared<Background>(std::make_shared<Splines>(grid, *smooth->length),
                                             filter_, uncleared_);
  Vector rest = background_->cleared(data);
  // Where the background explains everything, what is left is rounding, and no data to be fitted.
  constexpr double kRounding = 1e-10;
  const auto size = [&](const Vector& values) {
    return std::sqrt(
        squared_distance(values.size(), uncleared_->weights_or_null(), values.data(), nullptr));
  };
  if (size(rest) < kRounding * size(data)) rest.assign(rest.size(), 0.0);
  problem.replace(Background::cleared_map(background_), std::move(rest));
}

Vector Observation::cleared(const Problem& problem, Vector values, double length) const {
  const Background trial(std::make_shared<Splines>(grid, length), filter_,
                         uncleared_ ? uncleared_ : problem.setup.weighted);
  return trial.cleared(filtered(std::move(values)));
}

std::unique_ptr<DataTerm> Observation::term(Problem& problem, double level) const {
  if (std::holds_alternative<Poisson>(noise)) return poisson_term(problem, b, known_background());
  return gaussian_term(problem, level);
}

Observation::Parts Observation::split(const Problem& problem, const Point& point) const {
  const Setup& setup = problem.setup;
  Parts parts{point.ax, {}};
  if (setup.unwhitened)
    setup.unwhitened->apply(setup.in_given_units(point.x).data(), parts.fitted.data());
  if (filter_ || background_) setup.weighted->map->apply(point.x.data(), parts.fitted.data());
  if (background_) {
    Vector rest(b.size());
    combine(b.size(), 1, b.data(), -1, parts.fitted.data(), rest.data());
    parts.background = background_->fit(filtered(std::move(rest)));
  } else if (std::holds_alternative<Poisson>(noise)) {
    const Field known = known_background();
    for (size_t i = 0; i < b.size(); ++i) parts.background.push_back(known[i]);
  }
  combine(parts.background.size(), 1, parts.fitted.data(), 1, parts.background.data(),
          parts.fitted.data());
  return parts;
}

}  // namespace pyias::detail
