#include "convex/data_dual.hpp"

#include <cmath>

#include "kernels/vector.hpp"
#include "problem/data_filter.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

Vector projected(Problem& problem, Vector b) {
  multiply(b.size(), problem.weights().data(), b.data(), b.data());
  Vector out(problem.setup.n);
  problem.adjoint(b, out);
  return out;
}

/// Where AᵀWA is diagonal, each step meets the data term exactly, and r is the residual itself.
class ExactDual final : public DataDual {
 public:
  explicit ExactDual(Problem& problem) : problem_(problem) {}

  double operator_norm() const override { return 0; }
  void set_twin(Vector b) override { twin_projected_ = projected(problem_, std::move(b)); }

  void step(Iterate&, bool twin, double, PrimalStep& primal) override {
    primal.diagonal = problem_.column_norms().data();
    primal.projected = (twin ? twin_projected_ : problem_.projected_data()).data();
  }

  double gap(Iterate& at, const Vector& ax) override {
    problem_.gradient(ax, at.u);
    return 0;
  }

 private:
  Problem& problem_;
  Vector twin_projected_;
};

/// r = A memory − share · b, so that a step needs only the product with AᵀWA.
class PlainDual final : public DataDual {
 public:
  explicit PlainDual(Problem& problem)
      : problem_(problem), image_(problem.setup.m), normal_(problem.setup.n) {}

  double operator_norm() const override { return std::sqrt(problem_.spectral_norm()); }

  void set_twin(Vector b) override { twin_projected_ = projected(problem_, std::move(b)); }

  void step(Iterate& at, bool twin, double sigma, PrimalStep& primal) override {
    // Up to this power of the data over the noise's, single precision errs by 2e-4 of the noise.
    constexpr double kMostPower = 1e7;
    const bool rough = problem_.data_energy() < kMostPower * double(problem_.setup.observed);
    rough ? problem_.rough_normal(at.ahead, normal_) : problem_.normal(at.ahead, image_, normal_);
    primal.gain = primal.relax * sigma / (1 + sigma);
    primal.normal = normal_.data();
    primal.projected = (twin ? twin_projected_ : problem_.projected_data()).data();
    if (twin) return;
    at.memory.resize(normal_.size());
    primal.mean = at.memory.data();
    share_ += primal.gain * (1 - share_);
  }

  double gap(Iterate& at, const Vector& ax) override {
    const size_t m = image_.size();
    problem_.forward(at.memory, image_);
    combine(m, 1, image_.data(), 1 - share_, problem_.b().data(), image_.data());
    return 0.5 * squared_distance(m, problem_.weights().data(), image_.data(), ax.data());
  }

 private:
  Problem& problem_;
  Vector image_, normal_, twin_projected_;
  double share_ = 0;
};

/// memory = W^½ r moves in the metric of a filter, which lengthens the steps of x (Pock and
/// Chambolle, 2011; Ramani and Fessler, 2012).
class FilteredDual final : public DataDual {
 public:
  FilteredDual(Problem& problem, const DataFilter& filter)
      : problem_(problem),
        filter_(filter),
        image_(problem.setup.m),
        change_(filter.size()),
        pyramid_(filter.size()) {}

  double operator_norm() const override {
    return std::sqrt(problem_.gain() * filter_.spectral_norm());
  }

  /// The filter takes away the slow drift that the usual step allows for. On few views and on a
  /// narrow arc, a third of that step needs two thirds as many; a sixth ends short of the goal.
  /// Under second differences the shapes that A misses drift as slowly as ever.
  double stride() const override { return problem_.setup.transform->is_incidence() ? 1.0 / 3 : 1; }
  int steps_in_round() const override { return 10; }

  void set_twin(Vector b) override { twin_b_ = std::move(b); }

  void step(Iterate& at, bool twin, double sigma, PrimalStep& primal) override {
    const size_t m = image_.size(), size = change_.size();
    const double* roots = filter_.roots().data();
    Vector& r = at.memory;
    r.resize(size);
    problem_.forward(at.ahead, image_);
    iteration_kernels().weighted_difference(0, m, roots, image_.data(),
                                            (twin ? twin_b_ : problem_.b()).data(), change_.data());
    clear(size - m, change_.data() + m);
    combine(size, 1, change_.data(), -1, r.data(), change_.data());
    DataFilter::Gains gains = filter_.gains();
    for (double& gain : gains) gain = primal.relax * sigma * gain / (1 + sigma * gain);
    filter_.apply(gains, change_, pyramid_);
    combine(size, 1, r.data(), 1, change_.data(), r.data());
    for (size_t i = 0; i < m; ++i) image_[i] = problem_.gain() * roots[i] * r[i];
    problem_.adjoint(image_, at.u);
  }

  double gap(Iterate& at, const Vector& ax) override {
    const Vector &roots = filter_.roots(), &b = problem_.b();
    double square = 0;
    for (size_t i = 0; i < ax.size(); ++i) {
      if (roots[i] > 0) square += std::pow(roots[i] * (ax[i] - b[i]) - at.memory[i], 2);
    }
    return 0.5 * problem_.gain() * square;
  }

 private:
  Problem& problem_;
  const DataFilter& filter_;
  Vector image_, change_, pyramid_, twin_b_;
};

}  // namespace

std::unique_ptr<DataDual> data_dual(Problem& problem) {
  if (problem.map().knows_column_norms() && !problem.weighted().only_diagonal().empty()) {
    return std::make_unique<ExactDual>(problem);
  }
  if (const auto& filter = problem.weighted().filter()) {
    return std::make_unique<FilteredDual>(problem, *filter);
  }
  return std::make_unique<PlainDual>(problem);
}

}  // namespace pyias::detail
