#include "problem/problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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
      weighted_(setup.weighted),
      b_(std::move(data)),
      grams_(*weighted_),
      scratch_(map().scratch_size()),
      residual_(setup.m) {
  set_level(level);
}

void Problem::set_level(double level) {
  if (level == level_) return;
  const double ratio = std::pow(level_ / level, 2);
  level_ = level;
  weights_ =
      weighted_->weights.empty() ? Vector(setup.m, gain()) : scaled(gain(), weighted_->weights);
  data_energy_ = squared_distance(setup.m, weights_.data(), b_.data(), nullptr);
  projected_data_ = scaled(ratio, std::move(projected_data_));
  column_norms_.clear();
}

void Problem::replace(std::shared_ptr<const WeightedMap> weighted, Vector data) {
  grams_ = GramCache(*weighted);
  weighted_ = std::move(weighted);
  b_ = std::move(data);
  scratch_.resize(map().scratch_size());
  projected_data_.clear();
  compression_.reset();
  patience_.reset();
  set_level(std::exchange(level_, 0));
}

void Problem::forward(const Vector& x, Vector& ax) {
  poll_interrupt();
  map().forward(x.data(), ax.data(), scratch_.data());
}

void Problem::normal(const Vector& x, Vector& ax, Vector& out) {
  poll_interrupt();
  map().normal(x.data(), weights_.data(), ax.data(), out.data(), scratch_.data());
}

void Problem::rough_normal(const Vector& x, Vector& out) {
  poll_interrupt();
  map().rough_normal(x.data(), weights_.data(), residual_.data(), out.data(), scratch_.data());
}

void Problem::curvature(const Vector& v, Vector& out) {
  // Compress once the products have cost as much, counting those that any solve has yet to take.
  constexpr double kProductsAhead = 100;
  if (!patience_) patience_ = compression_cost(*weighted_) - kProductsAhead * map().normal_cost();
  if (!compression_ && (*patience_ -= map().normal_cost()) < 0) {
    compression_ = compress(*weighted_);
    if (compression())
      scratch_.resize(std::max(scratch_.size(), compression_->map->scratch_size()));
  }
  if (!compression()) return normal(v, residual_, out);
  poll_interrupt();
  compression_->map->normal(v.data(), nullptr, residual_.data(), out.data(), scratch_.data());
  combine(setup.n, gain(), out.data(), 0, out.data(), out.data());
}

void Problem::adjoint(const Vector& v, Vector& out) {
  poll_interrupt();
  map().adjoint(v.data(), out.data(), scratch_.data());
}

void Problem::gradient(const Vector& ax, Vector& out) {
  threaded(iteration_kernels().weighted_difference, setup.m, weights_.data(), ax.data(), b_.data(),
           residual_.data());
  adjoint(residual_, out);
}

double Problem::misfit(const Vector& ax) const {
  return squared_distance(setup.m, weights_.data(), ax.data(), b_.data());
}

const Vector& Problem::projected_data() {
  if (projected_data_.empty()) {
    projected_data_.resize(setup.n);
    multiply(setup.m, weights_.data(), b_.data(), residual_.data());
    adjoint(residual_, projected_data_);
  }
  return projected_data_;
}

const Vector& Problem::column_norms() {
  if (column_norms_.empty()) column_norms_ = scaled(gain(), weighted_->column_norms());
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

}  // namespace pyias::detail
