#include "stages/members.hpp"

#include <cmath>

#include "steps/banded_descent.hpp"
#include "steps/hessian.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// A round leaves out the members that the last has lost. It costs about as much as this many
/// iterations do.
constexpr int kIterationsInRound = 8, kMostRounds = 25;

class Members {
 public:
  Members(Problem& problem, const Law& law, Point& point)
      : problem_(problem),
        setup_(problem.setup),
        law_(law),
        point_(point),
        variance_(1 / problem.gain()),
        gram_(problem.shared_map()),
        gradient_(setup_.n) {}

  /// False if another would gain nothing.
  bool round(double tol) {
    if (!choose()) return false;
    bool moving = true;
    for (int k = 0; k < kIterationsInRound && moving; ++k) moving = x_step() && theta_step() > tol;
    problem_.refresh(point_);
    law_.theta(point_.y.data(), point_.theta.data());
    return moving;
  }

 private:
  /// False if there are none, or if they are so crowded that whole iterations cost no more.
  bool choose() {
    columns_.clear();
    y_.clear();
    theta_.clear();
    std::vector<double> scales;
    for (size_t i = 0; i < law_.size; ++i) {
      if (!(point_.y[i] * point_.y[i] > point_.theta[i])) continue;
      columns_.push_back(setup_.unknown_of[i]);
      y_.push_back(point_.y[i]);
      theta_.push_back(point_.theta[i]);
      scales.push_back(law_.scale[i]);
    }
    constexpr double kProductsInIteration = 5;
    if (columns_.empty() ||
        gram_.plan(columns_) > kProductsInIteration * iteration_cost(problem_)) {
      return false;
    }
    gram_.assemble();
    own_ = {columns_.size(), law_.r, law_.eta, Field(std::move(scales)), law_.roots};
    problem_.gradient(point_.ax, gradient_);
    pull_.assign(gram_.size(), 0);
    for (size_t c = 0; c < columns_.size(); ++c) {
      pull_[gram_.places()[c]] = variance_ * gradient_[columns_[c]];
    }
    descent_.reset(gram_.size());
    return true;
  }

  bool x_step() {
    const Box& box = setup_.box;
    descent_.gradient = pull_;
    for (size_t c = 0; c < columns_.size(); ++c) {
      const size_t j = columns_[c], place = gram_.places()[c];
      descent_.shift[place] = variance_ / theta_[c];
      descent_.gradient[place] += descent_.shift[place] * y_[c];
      descent_.least[place] = box.low[j] - y_[c];
      descent_.most[place] = box.high[j] - y_[c];
    }
    if (!descent_.run(gram_)) return false;
    for (size_t c = 0; c < columns_.size(); ++c) {
      const size_t j = columns_[c];
      point_.x[j] = y_[c] = descent_.moved(gram_.places()[c], y_[c], box.low[j], box.high[j]);
    }
    combine(pull_.size(), 1, pull_.data(), 1, descent_.product.data(), pull_.data());
    return true;
  }

  /// Returns the relative change.
  double theta_step() {
    const size_t size = theta_.size();
    previous_ = theta_;
    own_.theta(y_.data(), theta_.data());
    return std::sqrt(squared_distance(size, nullptr, theta_.data(), previous_.data()) /
                     squared_distance(size, nullptr, previous_.data(), nullptr));
  }

  Problem& problem_;
  const Setup& setup_;
  const Law& law_;
  Point& point_;
  double variance_;
  BandedGram gram_;
  BandedDescent descent_;
  std::vector<size_t> columns_;
  /// The law of the members alone.
  Law own_;
  /// `pull_` is the gradient of the misfit at unit noise level, in the order of the matrix.
  Vector gradient_, y_, theta_, previous_, pull_;
};

}  // namespace

void settle_members(Problem& problem, const Law& law, double tol, Point& point) {
  Members members(problem, law, point);
  for (int round = 0; round < kMostRounds && members.round(tol);) ++round;
}

}  // namespace pyias::detail
