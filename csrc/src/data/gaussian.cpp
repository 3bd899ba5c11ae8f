#include <cmath>

#include "data/data_term.hpp"

namespace pyias::detail {
namespace {

class LeastSquares final : public DataTerm {
 public:
  LeastSquares(Problem& given, double level) : DataTerm(given), level_(level) {}

  double value(const Point& point) const override { return 0.5 * problem.misfit(point.ax); }
  double misfit(const Point& point) const override {
    return problem.misfit(point.ax) * std::pow(problem.level() / level_, 2);
  }
  bool refresh(const Point&, double) override { return false; }

 private:
  double level_;
};

}  // namespace

std::unique_ptr<DataTerm> gaussian_term(Problem& problem, double level) {
  return std::make_unique<LeastSquares>(problem, level);
}

}  // namespace pyias::detail
