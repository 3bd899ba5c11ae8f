#include "hypermodel/root_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/theta.hpp"

namespace pyias::detail {
namespace {

using Layout = RootTableLayout;
constexpr std::size_t kTerms = Layout::kTerms;
/// Chebyshev's nodes, and then the end of the piece, where the error is largest.
using Places = std::array<double, kTerms + 1>;

/// ξ/ξ(0) at each place of each piece.
Vector sample(double r, const Places& places) {
  Vector values(Layout::kPieces * places.size());
  for (std::size_t piece = 0; piece < Layout::kPieces; ++piece) {
    constexpr std::size_t kPerOctave = std::size_t{1} << Layout::kBits;
    const double octave = std::ldexp(1.0, Layout::kLeastExponent + int(piece / kPerOctave));
    for (std::size_t k = 0; k < places.size(); ++k) {
      const double c = octave * (1 + (double(piece % kPerOctave) + 0.5 + places[k]) / kPerOctave);
      values[piece * places.size() + k] = std::sqrt(2 * std::abs(r) * c);
    }
  }
  // With η = r and ϑ = 1, ξ(0) is 1.
  const double one = 1;
  const Vector y = values;
  theta_kernels().theta(0, y.size(), {r, {&r, false}, {&one, false}, nullptr}, y.data(),
                        values.data());
  return values;
}

/// The coefficients of the interpolating polynomial, by way of Newton's divided differences.
void interpolate(const Places& places, const double* values, double* coefficients) {
  std::copy_n(values, kTerms, coefficients);
  for (std::size_t k = 1; k < kTerms; ++k) {
    for (std::size_t i = kTerms - 1; i >= k; --i) {
      coefficients[i] = (coefficients[i] - coefficients[i - 1]) / (places[i] - places[i - k]);
    }
  }
  for (std::size_t k = kTerms - 1; k-- > 0;) {
    for (std::size_t i = k; i + 1 < kTerms; ++i) coefficients[i] -= places[k] * coefficients[i + 1];
  }
}

std::shared_ptr<const Vector> fit(double r) {
  Places places;
  for (std::size_t k = 0; k < kTerms; ++k)
    places[k] = 0.5 * std::cos(M_PI * (double(k) + 0.5) / kTerms);
  places[kTerms] = -0.5;
  const Vector values = sample(r, places);
  auto table = std::make_shared<Vector>(Layout::kPieces * kTerms);
  for (std::size_t piece = 0; piece < Layout::kPieces; ++piece) {
    double* coefficients = &(*table)[piece * kTerms];
    interpolate(places, &values[piece * places.size()], coefficients);
    double at_end = 0;
    for (std::size_t k = kTerms; k-- > 0;) at_end = at_end * places[kTerms] + coefficients[k];
    if (!(std::abs(at_end / values[piece * places.size() + kTerms] - 1) < 2e-13)) return nullptr;
  }
  return table;
}

}  // namespace

std::shared_ptr<const Vector> root_table(double r) {
  // A solve makes its laws several times over.
  thread_local double last_r = 0;
  thread_local std::shared_ptr<const Vector> last;
  if (r != last_r) last = fit(r);
  last_r = r;
  return last;
}

}  // namespace pyias::detail
