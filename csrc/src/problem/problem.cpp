#include "problem/problem.hpp"

#include <cmath>

#include "kernels/iteration.hpp"
#include "kernels/threaded.hpp"
#include "kernels/vector.hpp"
#include "runtime/errors.hpp"
#include "runtime/interrupt.hpp"

namespace pyias::detail {
namespace {

Vector scaled(double factor, Vector values) {
  for (double& value : values) value *= factor;
  return values;
}

}  // namespace

void Point::move_to(const Point& other) {
  for (auto part : {&Point::x, &Point::ax, &Point::y})
    copy((this->*part).size(), (other.*part).data(), (this->*part).data());
}

double squared_distance(std::size_t n, const double* weights, const double* a, const double* b) {
  return threaded(iteration_kernels().distance, n, weights, a, b);
}

Vector prepare_data(const Setup& setup, Span<const double> b) {
  if (b.size() != setup.m) reject("b has ", b.size(), " values, but A has ", setup.m, " rows");
  Vector data(b.begin(), b.end());
  for (std::size_t i = 0; i < setup.m; ++i) {
    if (!setup.mask.empty() && setup.mask[i]) data[i] = 0;
    if (!(std::abs(data[i]) <= 1e100)) {
      reject("b[", i, "] = ", b[i], "; data must be finite and within ±1e100, or else masked");
    }
  }
  if (setup.whitener) setup.whitener->apply(Vector(data).data(), data.data());
  return data;
}

Problem::Problem(const Setup& given, Vector data, double level)
    : setup(given),
      b(std::move(data)),
      gain(1 / (level * level)),
      weights(setup.row_weights.empty() ? Vector(setup.m, gain) : scaled(gain, setup.row_weights)),
      data_energy(squared_distance(setup.m, weights.data(), b.data(), nullptr)),
      grams(setup),
      scratch_(setup.map->scratch_size()),
      residual_(setup.m) {}

void Problem::forward(const Vector& x, Vector& ax) {
  poll_interrupt();
  setup.map->forward(x.data(), ax.data(), scratch_.data());
}

void Problem::normal(const Vector& x, Vector& ax, Vector& out) {
  poll_interrupt();
  setup.map->normal(x.data(), weights.data(), ax.data(), out.data(), scratch_.data());
}

void Problem::adjoint(const Vector& v, Vector& out) {
  poll_interrupt();
  setup.map->adjoint(v.data(), out.data(), scratch_.data());
}

void Problem::gradient(const Vector& ax, Vector& out) {
  threaded(iteration_kernels().weighted_difference, setup.m, weights.data(), ax.data(), b.data(),
           residual_.data());
  adjoint(residual_, out);
}

double Problem::misfit(const Vector& ax) const {
  return squared_distance(setup.m, weights.data(), ax.data(), b.data());
}

const Vector& Problem::projected_data() {
  if (projected_data_.empty()) {
    projected_data_.resize(setup.n);
    multiply(setup.m, weights.data(), b.data(), residual_.data());
    adjoint(residual_, projected_data_);
  }
  return projected_data_;
}

const Vector& Problem::column_norms() {
  if (column_norms_.empty()) column_norms_ = scaled(gain, setup.column_norms());
  return column_norms_;
}

Point Problem::origin() {
  Point point(setup);
  setup.box.clip(point.x);
  if (setup.box.present) refresh(point);
  return point;
}

void Problem::refresh(Point& point) {
  forward(point.x, point.ax);
  setup.transform->apply(point.x.data(), point.y.data());
}

std::vector<std::uint8_t> Problem::support(const Point& point, double eta) {
  std::vector<std::uint8_t> flags(setup.coefficients);
  const double* y = norms(point.y);
  double bar = 1000 * std::abs(eta);
  // No iteration makes a difference exactly zero; what it leaves is small beside the misfit.
  if (!setup.transform->selects())
    bar = std::max(bar, 0.1 * misfit(point.ax) / double(setup.observed));
  for (std::size_t g = 0; g < point.theta.size() && bar < 1; ++g) {
    if (1e-5 * y[g] * y[g] > bar * point.theta[g]) bar = 1e-5 * y[g] * y[g] / point.theta[g];
  }
  bar = std::min(bar, 1.0);
  setup.groups.for_each([&](std::size_t g, auto members) {
    for (std::size_t i : members) flags[i] = y[g] * y[g] > bar * point.theta[g];
  });
  return flags;
}

double Problem::shrinkage(const Point& point) {
  if (!setup.transform->selects()) return 0;
  const std::vector<std::uint8_t> flags = support(point);
  double total = 0;
  for (std::size_t g = 0; g < point.theta.size(); ++g) {
    setup.groups.visit(g, [&](std::size_t, auto members) {
      for (std::size_t i : members) {
        const double norm = column_norms()[setup.unknown_of[i]];
        if (flags[i] && norm > 0)
          total += std::min(std::pow(point.y[i] / point.theta[g], 2) / norm, 40.0);
      }
    });
  }
  return total;
}

double Problem::objective(const Law& law, Point& point) {
  const double* sizes = norms(point.y);
  law.theta(sizes, point.theta.data());
  return 0.5 * misfit(point.ax) + law.penalty(sizes, point.theta.data());
}

}  // namespace pyias::detail
