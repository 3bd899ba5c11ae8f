#include "pyias/operators.hpp"

#include <algorithm>
#include <numeric>

#include "check.hpp"
#include "kernels/blas.hpp"
#include "operators/linear_map.hpp"
#include "runtime/random.hpp"
#include "runtime/threads.hpp"

namespace {

using namespace pyias;
using namespace pyias::detail;
using std::size_t;
using Values = std::vector<double>;
using Sizes = std::vector<size_t>;
using Options = ConvolutionOptions;

Values draw(size_t n, std::uint64_t seed = 0) {
  Random random(seed);
  Values values(n);
  for (double& value : values) value = random.normal();
  return values;
}

double distance(const Values& a, const Values& b) {
  double total = 0;
  for (size_t i = 0; i < a.size(); ++i) total += (a[i] - b[i]) * (a[i] - b[i]);
  return std::sqrt(total / a.size());
}

/// The oracle: a row-major matrix with plain loops.
struct Matrix final : Operator {
  size_t m, n;
  Values a;
  Matrix(size_t rows, size_t cols) : m(rows), n(cols), a(m * n) {}
  Matrix(size_t rows, size_t cols, int seed) : m(rows), n(cols), a(draw(m * n, seed)) {}
  double& at(size_t i, size_t j) { return a[i * n + j]; }
  size_t rows() const override { return m; }
  size_t cols() const override { return n; }
  void apply(const double* x, double* y) const override {
    for (size_t i = 0; i < m; ++i) y[i] = std::inner_product(x, x + n, &a[i * n], 0.0);
  }
  void apply_transpose(const double* y, double* x) const override {
    std::fill_n(x, n, 0.0);
    for (size_t k = 0; k < m * n; ++k) x[k % n] += a[k] * y[k / n];
  }
};

Matrix matrix_of(const Operator& op) {
  Matrix matrix(op.rows(), op.cols());
  Values x(matrix.n), y(matrix.m);
  for (size_t j = 0; j < matrix.n; ++j) {
    x[j] = 1, op.apply(x.data(), y.data()), x[j] = 0;
    for (size_t i = 0; i < matrix.m; ++i) matrix.at(i, j) = y[i];
  }
  return matrix;
}

struct Csr {
  std::vector<std::int32_t> starts{0}, indices;
  Values values;
  explicit Csr(const Matrix& matrix) {
    for (size_t i = 0; i < matrix.m; ++i, starts.push_back(values.size())) {
      for (size_t j = matrix.n; j-- > 0;) {
        const double value = matrix.a[i * matrix.n + j];
        if (value != 0) indices.push_back(j), values.push_back(value);
      }
    }
  }
  OperatorPtr make(size_t m, size_t n, Order order = Order::row_major) const {
    return sparse<std::int32_t, double>(m, n, starts, indices, values, order);
  }
};

Matrix transposed(Matrix matrix) {
  Matrix result(matrix.n, matrix.m);
  for (size_t k = 0; k < matrix.a.size(); ++k) result.at(k % matrix.n, k / matrix.n) = matrix.a[k];
  return result;
}

Matrix thinned(Matrix matrix) {
  for (double& value : matrix.a) value = std::abs(value) > 1.2 ? value : 0;
  return matrix;
}

/// Every result of a map: products, column norms, and a Gram matrix that grows in uneven steps.
Values results(const LinearMap& map, bool weighted) {
  const size_t m = map.rows(), n = map.cols(), k = std::min<size_t>(n, 61);
  Values all, w = draw(m, 1), x = draw(n, 2), u = draw(m, 3), y(m, NAN), z(n, NAN);
  Values scratch(map.scratch_size(), NAN), gram(k * k, NAN), few(n);
  for (double& value : w) value = value < -1 ? 0 : value * value;
  const double* weights = weighted ? w.data() : nullptr;
  const auto keep = [&](Values& values) {
    all.insert(all.end(), values.begin(), values.end());
    std::fill(values.begin(), values.end(), NAN);
  };
  few[n / 2] = 2;
  map.forward(x.data(), y.data(), scratch.data()), keep(y);
  map.forward(few.data(), y.data(), scratch.data()), keep(y);
  map.adjoint(u.data(), z.data(), scratch.data()), keep(z);
  map.normal(x.data(), weights, y.data(), z.data(), scratch.data()), keep(y), keep(z);
  map.column_norms(weights, z.data()), keep(z);
  Sizes set(n);
  std::iota(set.begin(), set.end(), 0);
  std::sort(set.begin(), set.end(), [&](size_t i, size_t j) { return x[i] < x[j]; });
  const auto growing = map.gram(weights);
  for (size_t done = 0, step = 0; done < k; done += step) {
    step = std::min(k - done, 3 * step + 1);
    growing->append({&set[done], step}, gram.data(), k);
  }
  for (size_t i = 0; i < k; ++i) all.insert(all.end(), &gram[i * k], &gram[i * k] + i + 1);
  CHECK(map.normal_cost() > 0 && map.gram_cost(k, weighted) > 0);
  return all;
}

void check_is(const OperatorPtr& op, const Matrix& matrix, double tolerance = 1e-11) {
  CHECK(op->rows() == matrix.m && op->cols() == matrix.n);
  const MapPtr map = as_linear_map(op, "A");
  const MapPtr plain = as_linear_map(std::make_shared<Matrix>(matrix), "oracle");
  for (bool weighted : {false, true}) {
    CHECK_LE(distance(results(*map, weighted), results(*plain, weighted)), tolerance);
  }
}

}  // namespace

TEST(dense_matches_plain_loops) {
  for (auto [m, n] : {std::pair{1, 1}, {3, 2}, {7, 45}, {290, 13}, {30, 130}}) {
    Matrix matrix(m, n, 4);
    const std::vector<float> floats(matrix.a.begin(), matrix.a.end());
    matrix.a.assign(floats.begin(), floats.end());
    check_is(dense(m, n, matrix.a), matrix);
    check_is(dense(m, n, floats), matrix);
    check_is(dense(n, m, matrix.a, Order::column_major), transposed(matrix));
    check_is(dense(n, m, floats, Order::column_major), transposed(matrix));
  }
}

TEST(sparse_matches_plain_loops) {
  for (auto [m, n] : {std::pair{1, 1}, {9, 300}, {70, 41}}) {
    Matrix matrix = thinned({size_t(m), size_t(n), 5});
    Csr csr(matrix);
    check_is(csr.make(m, n), matrix);
    check_is(csr.make(n, m, Order::column_major), transposed(matrix));
    for (int twice = 0; twice < 2; ++twice) {
      csr.indices.push_back(0), csr.values.push_back(3), ++csr.starts.back();
      matrix.at(m - 1, 0) += 3;
    }
    check_is(csr.make(m, n), matrix);
  }
}

TEST(sparse_keeps_indices_beyond_16_bits) {
  const std::vector<std::int64_t> starts{0, 2}, indices{65536, 3};
  const std::vector<float> values{2, 5};
  const Values x = draw(65537);
  double y;
  sparse<std::int64_t, float>(1, x.size(), starts, indices, values)->apply(x.data(), &y);
  CHECK_LE(std::abs(y - 2 * x[65536] - 5 * x[3]), 1e-14);
}

TEST(separable_is_a_kronecker_product) {
  Matrix left(9, 60, 6), right(21, 14, 7), product(9 * 21, 60 * 14);
  for (size_t k = 0; k < left.a.size(); ++k) left.a[k] *= (k % 60 + 63 - k / 60) % 60 < 5;
  for (size_t k = 0; k < right.a.size(); ++k) right.a[k] *= k / 14 < 10 && k % 14 < 4;
  for (size_t i = 0; i < product.m; ++i) {
    for (size_t j = 0; j < product.n; ++j) {
      product.at(i, j) = left.at(i / 21, j / 14) * right.at(i % 21, j % 14);
    }
  }
  check_is(separable({{9, 60, left.a}, {21, 14, right.a}}), product);
}

// The Python tests compare the product itself with scipy.signal.
TEST(convolution_agrees_with_its_own_matrix) {
  const std::pair<Sizes, Sizes> cases[] = {
      {{4}, {100}}, {{20}, {70}}, {{9}, {2}}, {{3, 4}, {8, 11}}, {{2, 3, 2}, {4, 3, 9}}};
  for (const auto& [taps, shape] : cases) {
    const Values kernel = draw(std::accumulate(taps.begin(), taps.end(), 1, std::multiplies<>()));
    for (int variant = 0; variant < 18; ++variant) {
      const Options options{Options::Mode(variant % 3), Options::Boundary(variant / 3 % 3),
                            Sizes(shape.size(), 1 + variant / 9)};
      const OperatorPtr op = convolution(kernel, taps, shape, options);
      check_is(op, matrix_of(*op));
    }
  }
}

TEST(origin_is_the_index_of_lag_zero) {
  const Values kernel = draw(4);
  for (size_t origin = 0; origin < 4; ++origin) {
    Matrix matrix(20, 20);
    for (size_t k = 0; k < 400; ++k) {
      if (const size_t t = k / 20 + origin - k % 20; t < 4) matrix.a[k] = kernel[t];
    }
    check_is(convolution(kernel, {4}, {20}, {{}, {}, {}, {origin}}), matrix);
  }
}

TEST(identity_is_the_unit_matrix) {
  Matrix unit(70, 70);
  for (size_t i = 0; i < 70; ++i) unit.at(i, i) = 1;
  check_is(identity(70), unit);
}

// An entry is a triangle function of the distance between the pixel and the ray.
TEST(radon_is_josephs_matrix) {
  Values angles = draw(7, 12), offsets = draw(9, 13);
  for (double& angle : angles) angle *= 3;
  for (double& offset : offsets) offset *= 4;
  for (int k = 0; k < 4; ++k) angles.push_back(k * std::atan(1.0));
  const std::optional<FanBeam> beams[] = {std::nullopt, FanBeam{200, 260}, FanBeam{3, 7}};
  for (const Sizes& shape : {Sizes{1, 1, 1}, {1, 9, 14}, {1, 133, 3}, {1, 2, 130}, {3, 4, 5}}) {
    for (const auto& fan : beams) {
      const size_t rays = angles.size() * offsets.size(), pixels = shape[1] * shape[2];
      Matrix matrix(shape[0] * rays, shape[0] * pixels);
      for (size_t i = 0; i < matrix.m; ++i) {
        using Point = std::complex<double>;
        const Point turn = std::polar(1.0, angles[i % rays / offsets.size()]);
        const Point bin(0, offsets[i % offsets.size()]), from = turn * (fan ? fan->source : bin);
        const Point along = turn * std::polar(1.0, fan ? std::arg(bin - fan->detector) : 0);
        const double width = std::max(std::abs(along.real()), std::abs(along.imag()));
        for (size_t j = 0; j < pixels; ++j) {
          const Point pixel(j / shape[2] - 0.5 * (shape[1] - 1),
                            j % shape[2] - 0.5 * (shape[2] - 1));
          const double distance = std::abs(((pixel - from) / along).imag());
          matrix.at(i, i / rays * pixels + j) = std::max(0.0, 1 - distance / width) / width;
        }
      }
      check_is(radon(shape, angles, offsets, fan), matrix, 2e-10);  // positions are rounded
    }
  }
}

TEST(combined_maps_match_their_matrices) {
  const size_t m = 5, n = 6;
  Matrix a(m, n, 8), b(4, m, 9), product(4, n), joint(3 * m, 3 * n), both(2 * m, 2 * n),
      half(2 * m, n);
  for (size_t i = 0; i < m; ++i) {
    for (size_t j = 0; j < n; ++j) {
      for (size_t r = 0; r < 4; ++r) product.at(r, j) += b.at(r, i) * a.at(i, j);
      for (size_t f = 0; f < 3; ++f) joint.at(f * m + i, (j / 2 * 3 + f) * 2 + j % 2) = a.at(i, j);
      both.at(2 * i, 2 * j) = both.at(2 * i + 1, 2 * j + 1) = half.at(2 * i, j) = a.at(i, j);
    }
  }
  const MapPtr map = as_linear_map(dense(m, n, a.a), "A");
  check_is(compose(as_linear_map(dense(4, m, b.a), "B"), map), product);
  check_is(repeat(map, 3, 2), joint);
  check_is(with_complex_data(map, true), both);
  check_is(with_complex_data(map, false), half);
}

TEST(operators_do_not_depend_on_the_thread_count) {
  const Matrix matrix(500, 700, 10);
  const Values kernel = draw(63), factor = draw(200 * 210);
  const OperatorPtr all[] = {dense(500, 700, matrix.a),
                             dense(700, 500, matrix.a, Order::column_major),
                             Csr(thinned(matrix)).make(500, 700),
                             separable({{200, 210, factor}, {210, 200, factor}}),
                             convolution(kernel, {63}, {100000}),
                             convolution(kernel, {7, 9}, {300, 301},
                                         {Options::Mode::same, Options::Boundary::reflect, {}}),
                             identity(100000),
                             radon({270, 301}, draw(24), covering_offsets(270, 301))};
  for (const OperatorPtr& op : all) {
    const MapPtr map = as_linear_map(op, "A");
    const Values serial = results(*map, true);
    const ThreadScope threads(3);
    CHECK(results(*map, true) == serial);
    CHECK_LE(adjoint_error(*op), 1e-13);
  }
}

TEST(probed_column_norms_are_close) {
  const size_t n = 5000;
  Values kernel = draw(9), scale(n, 1e-12), exact(n), probed(n);
  scale[7] = 0;
  std::vector<std::int32_t> ramp(n + 1);
  std::iota(ramp.begin(), ramp.end(), 0);
  const MapPtr blur = as_linear_map(convolution(kernel, {9}, {n}), "A");
  const auto diagonal = sparse<std::int32_t, double>(n, n, ramp, {ramp.data(), n}, scale);
  blur->column_norms(nullptr, exact.data());
  compose(blur, as_linear_map(diagonal, "D"))->column_norms(nullptr, probed.data());
  CHECK(probed[7] == 0);
  for (size_t j = 0; j < n; ++j) probed[j] = j == 7 ? 1 : probed[j] * 1e24 / exact[j];
  CHECK_LE(distance(probed, Values(n, 1.0)), 0.1);
}

TEST(cholesky_solves_and_finds_the_bad_pivot) {
  for (size_t n : {1, 11, 12, 13, 50, 281, 611}) {
    const Matrix root(n, n + 20, 11);
    Matrix spd(n, n);
    for (size_t i = 0; i < n; ++i) root.apply(&root.a[i * root.n], &spd.at(i, 0));
    Values x = draw(n), v(n), factor = spd.a;
    for (size_t k = 0; k < n * n; ++k) factor[k] = k % n > k / n ? NAN : factor[k];
    spd.apply(x.data(), v.data());
    CHECK(cholesky(n, factor.data(), n) == n);
    solve_lower(n, factor.data(), n, v.data());
    solve_lower_transpose(n, factor.data(), n, v.data());
    CHECK_LE(distance(v, x), 1e-11);

    const MapPtr white = whitener(spd.a, n);
    const MapPtr whitened = compose(white, as_linear_map(dense(n, root.n, root.a), "A"));
    Values wide(root.n);
    whitened->apply_transpose(x.data(), wide.data());
    whitened->apply(wide.data(), v.data());
    CHECK_LE(distance(v, x), 1e-11);

    spd.at(n / 2, n / 2) = 0;
    CHECK_THROWS(whitener(spd.a, n), "positive definite");
    CHECK(cholesky(n, spd.a.data(), n) == n / 2);
  }
}

TEST(malformed_operators_throw) {
  const Values four{1, 2, NAN, 4}, two{1, 2};
  const auto csr = [&](std::vector<std::int32_t> starts, std::vector<std::int32_t> indices) {
    return sparse<std::int32_t, double>(2, 3, starts, indices, two);
  };
  CHECK_THROWS(dense(2, 3, four), "needs 6");
  CHECK_THROWS(dense(0, 3, Values{}), "at least 1");
  CHECK_THROWS(dense(size_t{1} << 63, 2, Values{}), "too large");
  CHECK_THROWS(dense(2, 2, four), "nan at index (1, 0)");
  CHECK_THROWS(dense(2, 2, four, Order::column_major), "nan at index (0, 1)");
  CHECK_THROWS(csr({0, 2}, {0, 1}), "needs 3");
  CHECK_THROWS(csr({0, 1, 2}, {0}), "1 indices but 2 values");
  CHECK_THROWS(csr({1, 1, 2}, {0, 1}), "[0] = 1");
  CHECK_THROWS(csr({0, 2, 1}, {0, 1}), "[2] = 1");
  CHECK_THROWS(csr({0, 9, 2}, {0, 1}), "[1] = 9");
  CHECK_THROWS(csr({0, 1, 2}, {0, 3}), "indices[1] = 3");
  CHECK_THROWS(csr({0, 1, 2}, {-1, 0}), "indices[0] = -1");
  CHECK_THROWS(separable({}), "one matrix for each axis");
  CHECK_THROWS(separable({{1, 2, two}, {2, 2, four}}), "factor 1 has nan at index (1, 0)");
  CHECK_THROWS(convolution(two, {3}, {9}), "needs 3");
  CHECK_THROWS(convolution(two, {2}, {9}, {{}, {}, {0}}), "stride is (0)");
  CHECK_THROWS(convolution(two, {2}, {9}, {{}, {}, {}, {0, 0}}), "origin is (0, 0)");
  CHECK_THROWS(identity(0), "at least 1");
  CHECK_THROWS(radon({9}, two, two), "shape is (9)");
  CHECK_THROWS(radon({0, 9, 9}, two, two), "at least 1");
  CHECK_THROWS(radon({9, 9}, Values{}, two), "angles has shape (0)");
  CHECK_THROWS(radon({9, 9}, two, four), "offsets has nan at index (2)");
  CHECK_THROWS(radon({9, 9}, two, two, FanBeam{20, 0}), "detector is 0");
  CHECK_THROWS(covering_offsets(9, 9, FanBeam{5, 10}), "source is 5");
  CHECK_THROWS(whitener(Values{1, 0.5, 0, 1}, 2), "symmetric");
  CHECK_THROWS(whitener(Values{0.1, 0.3, 0.3, 0.9}, 2), "positive definite");
  CHECK_THROWS(as_linear_map(nullptr, "A"), "A is null");
}

TEST(a_users_operator_is_checked) {
  struct Scaling final : Operator {
    double back, offer;
    explicit Scaling(double factor, double squared = 1) : back(factor), offer(squared) {}
    size_t rows() const override { return 1; }
    size_t cols() const override { return 1; }
    void apply(const double* x, double* y) const override { *y = *x; }
    void apply_transpose(const double* y, double* x) const override { *x = back * *y; }
    bool squared_column_norms(const double*, double* squared) const override {
      *squared = offer;
      return true;
    }
  };
  const auto norm_after = [](double offer) {
    double squared;
    as_linear_map(std::make_shared<Scaling>(1, offer), "A")->column_norms(nullptr, &squared);
    return squared;
  };
  CHECK(norm_after(1.01) == 1.01);
  CHECK_THROWS(norm_after(-1), "column 0 of A is -1");
  CHECK(as_linear_map(std::make_shared<Scaling>(1 + 1e-6), "A"));
  CHECK_THROWS(as_linear_map(std::make_shared<Scaling>(1.01), "W"), "the adjoint of W");
  CHECK_THROWS(as_linear_map(std::make_shared<Scaling>(NAN), "A"), "(rmatvec) of A has nan");
}
