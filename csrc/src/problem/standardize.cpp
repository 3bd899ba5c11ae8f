#include "problem/standardize.hpp"

#include <algorithm>
#include <cmath>

#include "problem/sensitivity.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/random.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A block costs its size for each unknown in every product, and its cube to decompose.
constexpr size_t kLargestBlock = 64;
/// An eigenvalue of a correlation matrix below this is taken for a repeated column.
constexpr double kDependent = 1e-9;

/// Jacobi's rotations. Leaves the eigenvalues on the diagonal, and their vectors in the columns
/// of `vectors`.
void diagonalise(size_t d, std::vector<double>& matrix, std::vector<double>& vectors) {
  vectors.assign(d * d, 0);
  for (size_t i = 0; i < d; ++i) vectors[i * d + i] = 1;
  const auto rotate = [d](double* a, double* b, size_t step, double cosine, double sine) {
    for (size_t k = 0; k < d * step; k += step) {
      const double first = a[k];
      a[k] = cosine * first - sine * b[k];
      b[k] = sine * first + cosine * b[k];
    }
  };
  for (bool turned = true; std::exchange(turned, false);) {
    for (size_t p = 0; p < d; ++p) {
      for (size_t q = p + 1; q < d; ++q) {
        if (!(std::abs(matrix[p * d + q]) > 1e-14)) continue;
        const double tau = (matrix[q * d + q] - matrix[p * d + p]) / (2 * matrix[p * d + q]);
        const double tangent = std::copysign(1.0, tau) / (std::abs(tau) + std::sqrt(1 + tau * tau));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent), sine = tangent * cosine;
        rotate(&matrix[p], &matrix[q], d, cosine, sine);
        rotate(&matrix[p * d], &matrix[q * d], 1, cosine, sine);
        rotate(&vectors[p], &vectors[q], d, cosine, sine);
        matrix[p * d + q] = matrix[q * d + p] = 0;
        turned = true;
      }
    }
  }
}

/// The change of unknowns x = T z, with its inverse and the squared column norms of A T.
struct Change {
  explicit Change(size_t n) : forward(n), backward(n), factors(n, 1.0) {}

  void scale(size_t j, double factor) {
    const double inverse = 1 / factor;
    forward.add({&j, 1}, &factor);
    backward.add({&j, 1}, &inverse);
    factors[j] = factor;
    if (!norms.empty()) norms[j] *= factor * factor;
  }

  Blockwise forward, backward;
  /// Those of scale(), for the bounds.
  std::vector<double> factors;
  Vector norms;
};

/// With G = D C D, where C has a unit diagonal: T = √g D⁻¹ C^(-1/2), and g the mean of diag G.
void orthonormalise(Span<const size_t> members, const double* gram, const NullFit& null_fit,
                    Change& change) {
  const size_t d = members.size();
  std::vector<double> length(d), matrix(d * d), vectors, forward(d * d), backward(d * d), kept(d);
  double mean = 0;
  for (size_t i = 0; i < d; ++i) {
    const double square = gram[i * d + i];
    if (square > NullFit::kRounding * change.norms[members[i]]) length[i] = std::sqrt(square);
    mean += length[i] * length[i] / double(d);
  }
  for (size_t i = 0; i < d * d; ++i) {
    const double lengths = length[i / d] * length[i % d];
    if (lengths > 0) matrix[i] = gram[i] / lengths;
  }
  diagonalise(d, matrix, vectors);
  for (size_t k = 0; k < d; ++k) {
    if (!(matrix[k * d + k] > kDependent)) continue;
    const double root = std::sqrt(matrix[k * d + k] / mean);
    for (size_t i = 0; i < d; ++i) {
      kept[i] += vectors[i * d + k] * vectors[i * d + k];
      for (size_t j = 0; j < d && length[i] > 0; ++j) {
        const double outer = vectors[i * d + k] * vectors[j * d + k];
        forward[i * d + j] += outer / (root * length[i]);
        backward[j * d + i] += outer * root * length[i];
      }
    }
  }
  change.forward.add(members, forward.data());
  change.backward.add(members, backward.data());
  for (size_t j = 0; j < d; ++j) {
    double norm = mean * kept[j];
    for (size_t i = 0; i < d * d && null_fit.rank() > 0; ++i) {
      norm += forward[i / d * d + j] * forward[i % d * d + j] *
              null_fit.explained(members[i / d], members[i % d]);
    }
    change.norms[members[j]] = norm;
  }
}

void standardize_groups(Problem& problem, Change& change) {
  const Setup& setup = problem.setup;
  const NullFit null_fit(problem);
  change.norms = problem.column_norms();
  std::vector<size_t> starts{0}, members;
  Vector squares;
  for (size_t g = 0; g < setup.groups.count(); ++g) {
    setup.groups.visit(g, [&](size_t, auto group) {
      if (group.size() == 1) return;
      if (group.size() <= kLargestBlock && !setup.box.present) {
        for (size_t i : group) members.push_back(setup.unknown_of[i]);
        return starts.push_back(members.size());
      }
      if (squares.empty()) squares = column_sensitivities(problem, null_fit);
      double mean = 0;
      for (size_t i : group) mean += squares[setup.unknown_of[i]] / double(group.size());
      for (size_t i : group) {
        const size_t j = setup.unknown_of[i];
        if (squares[j] > 0) change.scale(j, std::sqrt(mean / squares[j]));
      }
    });
  }
  if (members.empty()) return;
  const Vector grams = block_sensitivities(problem, null_fit, starts, members);
  for (size_t k = 0, at = 0; k + 1 < starts.size(); ++k) {
    poll_interrupt();
    const size_t d = starts[k + 1] - starts[k];
    orthonormalise({&members[starts[k]], d}, &grams[at], null_fit, change);
    at += d * d;
  }
}

void standardize_unpenalised(Problem& problem, Change& change) {
  const Setup& setup = problem.setup;
  Vector x(setup.n), image(setup.m);
  const auto square = [&] {
    problem.forward(x, image);
    return squared_distance(setup.m, problem.weights().data(), image.data(), nullptr);
  };
  // Most instruments respond most to a constant; the others, about as much to random signs.
  double response = 0;
  Random random(4);
  for (const bool constant : {true, false}) {
    for (double& value : x) value = constant ? 1 : random.sign();
    for (size_t j : setup.unpenalised) x[j] = 0;
    response = std::max(response, square() / double(setup.n - setup.unpenalised.size()));
  }
  std::fill(x.begin(), x.end(), 0.0);
  for (size_t j : setup.unpenalised) {
    x[j] = 1;
    const double ratio = response / square();
    if (ratio > 0 && ratio < kInfinity) change.scale(j, std::sqrt(ratio));
    x[j] = 0;
  }
}

}  // namespace

std::shared_ptr<const Setup> standardized(const std::shared_ptr<const Setup>& setup) {
  const bool selects = setup->transform->selects();
  if (selects ? !setup->labelled : setup->unpenalised.empty()) return setup;
  Problem problem(*setup, Vector(setup->m), 1);
  Change change(setup->n);
  selects ? standardize_groups(problem, change) : standardize_unpenalised(problem, change);
  if (change.forward.is_identity()) return setup;

  auto changed = std::make_shared<Setup>(*setup);
  changed->from_standard = std::make_shared<Blockwise>(std::move(change.forward));
  changed->to_standard = std::make_shared<Blockwise>(std::move(change.backward));
  changed->weighted = std::make_shared<WeightedMap>(
      with_unknowns_changed(setup->weighted->map, changed->from_standard), setup->weighted->weights,
      std::move(change.norms));
  changed->given_box = setup->box;
  if (setup->box.present) {
    const Field factors(std::move(change.factors));
    changed->box.low = Field::map(std::divides<>(), setup->box.low, factors);
    changed->box.high = Field::map(std::divides<>(), setup->box.high, factors);
  }
  return changed;
}

}  // namespace pyias::detail
