#include "sparsity/transform.hpp"

#include <algorithm>
#include <vector>

#include "check.hpp"
#include "pyias/sparsity.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"

namespace {

using namespace pyias;
using namespace pyias::detail;
using Values = std::vector<double>;
using Indices = std::vector<std::int64_t>;
using Product = void (Transform::*)(const double*, double*) const;

/// The image of each unit vector.
std::vector<Values> images(const Transform& transform, Product product, std::size_t in,
                           std::size_t out) {
  std::vector<Values> result(in, Values(out, NAN));
  for (std::size_t k = 0; k < in; ++k) {
    Values unit(in);
    unit[k] = 1;
    (transform.*product)(unit.data(), result[k].data());
  }
  return result;
}

void check_products(const Transform& transform) {
  const std::size_t n = transform.unknowns(), m = transform.coefficients();
  const auto columns = images(transform, &Transform::apply, n, m);
  const auto rows = images(transform, &Transform::apply_transpose, m, n);
  const auto abs_columns = images(transform, &Transform::apply_abs, n, m);
  const auto abs_rows = images(transform, &Transform::apply_abs_transpose, m, n);
  for (std::size_t i = 0; i < m; ++i) {
    for (std::size_t j = 0; j < n; ++j) {
      CHECK(rows[i][j] == columns[j][i]);
      CHECK(abs_rows[i][j] == std::abs(rows[i][j]) && abs_columns[j][i] == abs_rows[i][j]);
    }
  }
}

void check_null_space(const Transform& transform, std::size_t size) {
  const NullSpace basis = transform.null_space();
  CHECK(basis.size() == size);
  for (std::size_t k = 0; k < size; ++k) {
    Values x(transform.unknowns()), y(transform.coefficients());
    for (auto at = basis.starts[k]; at < basis.starts[k + 1]; ++at) {
      x.at(basis.indices[at]) = basis.values[at];
    }
    for (std::size_t i : transform.fixed()) CHECK(x[i] == 0);
    transform.apply(x.data(), y.data());
    for (double value : y) CHECK_LE(std::abs(value), 1e-13);
  }
}

/// Solves for the image of a known x: with equal weights and no shift, then with all distinct.
void check_solves(const Transform& transform) {
  const std::size_t n = transform.unknowns(), m = transform.coefficients();
  const auto factor = transform.factor(Accuracy::exact);
  Random random(1);
  Values weights(m, 2), shift(n), x(n), y(m);
  const auto image = [&](const Values& of) {
    Values v(n);
    transform.apply(of.data(), y.data());
    for (std::size_t j = 0; j < m; ++j) y[j] *= weights[j];
    transform.apply_transpose(y.data(), v.data());
    for (std::size_t i = 0; i < n; ++i) v[i] += std::isinf(shift[i]) ? 0 : shift[i] * of[i];
    return v;
  };
  for (bool shifted : {false, true}) {
    for (std::size_t i = 0; i < n; ++i) x[i] = std::isinf(shift[i]) ? 0 : random.normal();
    for (std::size_t i : transform.fixed()) x[i] = 0;
    const Values v = image(x);
    Values found = v;
    for (std::size_t i : transform.fixed()) found[i] = 1;
    factor->factorize(weights.data(), shifted ? shift.data() : nullptr);
    factor->solve(found.data(), found.data());
    const Values reached = image(found);
    for (std::size_t i = 0; i < n; ++i) {
      CHECK_LE(std::abs(shifted ? found[i] - x[i] : reached[i] - v[i]), 1e-10);
      shift[i] = i % 5 == 3 ? INFINITY : random.uniform();
    }
    for (double& weight : weights) weight = 1 + random.uniform();
  }
}

void check_transform(const TransformPtr& transform, std::size_t nullity) {
  check_products(*transform);
  check_null_space(*transform, nullity);
  check_solves(*transform);
}

}  // namespace

TEST(grid_transforms_are_consistent) {
  using Shape = std::vector<std::size_t>;
  for (const Shape& shape : {Shape{1}, {2}, {19}, {1, 6}, {2, 2}, {7, 11}, {3, 2, 9}}) {
    std::size_t multilinear = 1;
    for (std::size_t length : shape) multilinear *= std::min<std::size_t>(length, 2);
    for (int order : {1, 2}) {
      const auto on = [&](GridBoundary boundary) { return increments(shape, boundary, order); };
      check_transform(on(GridBoundary::free).transform, order == 1 ? 1 : multilinear);
      check_transform(on(GridBoundary::zero).transform, 0);
      check_transform(on(GridBoundary::periodic).transform, 1);
      if (shape.size() == 1) check_transform(on(GridBoundary::start).transform, 0);
    }
  }
}

TEST(stored_transforms_are_consistent) {
  check_transform(graph_increments(Indices{0, 1, 1, 2, 1, 0, 4, 5}, 7, Indices{4}).transform, 3);
  check_transform(graph_increments({}, 3).transform, 3);
  const Values values{1, 2, 3, -1, 2, 4};
  check_transform(analysis(3, 4, Indices{0, 3, 3, 6}, Indices{2, 0, 2, 1, 0, 2}, values).transform,
                  2);
}

TEST(wrapped_transforms_keep_their_properties) {
  const TransformPtr graph = graph_increments(Indices{0, 1, 2, 3}, 4, Indices{2}).transform;
  const TransformPtr wrapped = per_channel(skip_unknowns(graph, {0, 3, 4}), 2);
  check_transform(wrapped, 8);
  CHECK(wrapped->fixed().size() == 2 && wrapped->fixed()[0] == 10 && wrapped->fixed()[1] == 11);
  CHECK(!wrapped->selects());
  Values x(14), y(4);
  x[5] = 1;
  wrapped->apply(x.data(), y.data());
  CHECK((y == Values{0, 1, 0, 0}));

  const TransformPtr selection = per_channel(skip_unknowns(identity_transform(4), {4}), 3);
  check_transform(selection, 3);
  CHECK(selection->selects());
  check_transform(skip_unknowns(identity_transform(0), {0, 1}), 2);
  check_transform(per_channel(identity_transform(5), 2), 0);
  check_transform(skip_unknowns(per_channel(increments({4, 5}).transform, 3), {7}), 4);
}

TEST(malformed_transforms_are_rejected) {
  const Values one{1};
  CHECK_THROWS(increments({}), "shape is empty");
  CHECK_THROWS(increments({3, 0}), "shape[1] is 0");
  CHECK_THROWS(increments({1ull << 40, 1ull << 40}), "shape is too large");
  CHECK_THROWS(increments({3}, GridBoundary::free, 0), "order is 0");
  CHECK_THROWS(increments({3}, static_cast<GridBoundary>(9)), "boundary is 9");
  CHECK_THROWS(graph_increments(Indices{0, 1, 2}, 3), "must hold pairs");
  CHECK_THROWS(graph_increments({}, 0), "nodes is 0");
  CHECK_THROWS(analysis(2, 2, Indices{0, 1}, Indices{0}, one), "needs 3");
  CHECK_THROWS(analysis(2, 2, Indices{0, 5, 1}, Indices{0}, one), "never fall");
  CHECK_THROWS(analysis(1, 2, Indices{0, 1}, Indices{-1}, one), "index -1");
  CHECK_THROWS(analysis(1, 2, Indices{0, 1}, Indices{0, 1}, one), "one for each");
  CHECK_THROWS(skip_unknowns(identity_transform(2), {1, 1}), "unpenalized holds 1");
  CHECK_THROWS(per_channel(identity_transform(2), 0), "channels is 0");
  const MemoryScope limit(1e6);
  CHECK_THROWS(increments({1000, 1000}, GridBoundary::free, 1, true), "needs about");
}
