#include "convex/lookahead.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/vector.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

constexpr size_t kBatch = DenseMap::kBatch;
/// A block joins the set if its gradient comes within this part of its slope. A miss costs a place
/// in another batch, and a needless block its row of the Gram matrix.
constexpr double kEase = 0.95;

/// A solution on the working set.
struct Solved {
  double weight = 0;
  Vector x, gradient;
};

/// The path is piecewise linear in the weight (Osborne, Presnell and Turlach, 2000), so the line
/// through two solutions starts the next well. No unknown passes zero or a bound on the way.
void extrapolate(const Solved& older, const Solved& newer, double weight, DenseLasso& lasso) {
  // Further out, the errors of the two would outweigh the gain.
  constexpr double kFarthest = 2;
  const double reach = (weight - newer.weight) / (newer.weight - older.weight);
  lasso.x = newer.x;
  lasso.gradient = newer.gradient;
  if (older.x.empty() || !(reach > 0 && reach < kFarthest)) return;
  const size_t k = lasso.x.size();
  for (size_t i = 0; i < k; ++i) {
    lasso.x[i] += reach * (newer.x[i] - older.x[i]);
    lasso.gradient[i] += reach * (newer.gradient[i] - older.gradient[i]);
  }
  for (const LassoBlock& block : lasso.blocks) {
    const size_t i = block.begin;
    if (block.size > 1) continue;
    const bool passed = block.slope > 0 && !(lasso.x[i] * newer.x[i] > 0);
    lasso.move(i, std::clamp(passed ? 0 : lasso.x[i], block.low, block.high));
  }
}

}  // namespace

Lookahead::Lookahead(Problem& problem, const DenseMap& map, const Field& present,
                     const std::vector<Field>& slopes)
    : problem_(problem),
      map_(map),
      slopes_(slopes.begin(), slopes.end()),
      weight_(weight(present)),
      trend_(problem.setup.n),
      images_(problem.setup.m * kBatch) {}

bool Lookahead::move_on(const Field& slope, LassoPoint& point) {
  if (slopes_.empty() || slopes_.front().values() != slope.values()) return false;
  slopes_.pop_front();
  solved_weight_ = std::exchange(weight_, weight(slope));
  if (fits_.empty()) return true;
  point = std::move(fits_.front().point);
  fits_.pop_front();
  solved_weight_ = weight_;
  return true;
}

bool Lookahead::add_blocks(const LassoPoint& present, double tol, size_t room,
                           std::vector<size_t>& chosen) {
  const Setup& setup = problem_.setup;
  std::vector<char> taken(setup.groups.count() + setup.unpenalised.size());
  for (size_t b : chosen) taken[b] = true;
  const auto take = [&](size_t b) {
    if (!std::exchange(taken[b], true)) chosen.push_back(b);
  };
  // Fits that have settled behind one that has not take no place in a batch, but do take memory.
  constexpr size_t kMostFits = 2 * kBatch;
  Survey survey;
  size_t count = 0;
  for (size_t open = 1; count < std::min(kMostFits, slopes_.size()) && open < kBatch; ++count) {
    if (count == fits_.size()) {
      const LassoPoint& last = count > 0 ? fits_.back().point : present;
      const double from = count > 0 ? weight(slopes_[count - 1]) : solved_weight_;
      Fit& guess = fits_.emplace_back(Fit{{problem_, slopes_[count]}, last});
      combine(setup.n, 1, last.gradient.data(), weight(slopes_[count]) - from, trend_.data(),
              guess.point.gradient.data());
    }
    Fit& fit = fits_[count];
    if (fit.tried && !fit.settled) {
      fit.blocks.survey(fit.point, survey);
      fit.settled = survey.worst <= tol;
    }
    fit.blocks.survey(fit.point, survey, fit.settled ? 1 : kEase);
    const auto is_new = [&](auto claim) { return !taken[claim.second]; };
    const size_t claims = std::count_if(survey.waiting.begin(), survey.waiting.end(), is_new);
    if (claims > room) break;
    room -= claims;
    for (size_t b : survey.in_use) take(b);
    for (auto claim : survey.waiting) take(claim.second);
    open += !fit.settled;
  }
  fits_.erase(fits_.begin() + std::ptrdiff_t(count), fits_.end());
  return count > 0;
}

void Lookahead::solve(const std::vector<size_t>& chosen, double tol, DenseLasso& lasso,
                      LassoPoint& present) {
  const std::vector<size_t>& columns = lasso.columns();
  std::vector<LassoPoint*> changed;
  const auto keep = [&](LassoPoint& point) {
    for (size_t c = 0; c < columns.size(); ++c) point.x[columns[c]] = lasso.x[c];
    changed.push_back(&point);
  };
  keep(present);
  Solved older, newer{weight_, lasso.x, lasso.gradient};
  std::vector<size_t> described;
  for (Fit& fit : fits_) {
    const double next = weight(fit.blocks.slope());
    described.clear();
    for (size_t b = 0; b < chosen.size(); ++b)
      lasso.blocks[b] = fit.blocks.describe(chosen[b], described);
    fit.tried ? gather(fit.point, lasso) : extrapolate(older, newer, next, lasso);
    if (!fit.settled) {
      lasso.solve(tol);
      keep(fit.point);
    }
    fit.tried = true;
    older = std::exchange(newer, {next, lasso.x, lasso.gradient});
  }
  take_gradients(changed);

  const LassoPoint& before = fits_.size() > 1 ? fits_[fits_.size() - 2].point : present;
  const double step = newer.weight - older.weight, rate = step != 0 ? 1 / step : 0;
  combine(trend_.size(), rate, fits_.back().point.gradient.data(), -rate, before.gradient.data(),
          trend_.data());
  solved_weight_ = weight_;
}

void Lookahead::take_gradients(const std::vector<LassoPoint*>& points) {
  // Outside the set an unknown is zero, or rests on a bound.
  std::vector<size_t> columns;
  for (size_t j = 0; j < trend_.size(); ++j) {
    if (std::any_of(points.begin(), points.end(), [j](auto* point) { return point->x[j] != 0; }))
      columns.push_back(j);
  }
  values_.assign(columns.size() * kBatch, 0);
  std::vector<double*> gradients;
  for (size_t k = 0; k < points.size(); ++k) {
    for (size_t c = 0; c < columns.size(); ++c) values_[c * kBatch + k] = points[k]->x[columns[c]];
    gradients.push_back(points[k]->gradient.data());
  }
  map_.forward_batch(columns, values_.data(), images_.data());
  const Vector &b = problem_.b(), &weights = problem_.weights();
  for (size_t i = 0; i < b.size(); ++i) {
    for (size_t k = 0; k < points.size(); ++k) {
      double& value = images_[i * kBatch + k];
      points[k]->ax[i] = value;
      value = weights[i] * (value - b[i]);
    }
  }
  map_.adjoint_batch(images_.data(), gradients);
}

}  // namespace pyias::detail
