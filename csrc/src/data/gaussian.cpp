#include "data/data_term.hpp"

namespace pyias::detail {
namespace {

class Gaussian final : public DataTerm {
 public:
  using DataTerm::DataTerm;

  double value(const Point& point) const override { return 0.5 * misfit(point); }
  double misfit(const Point& point) const override { return problem.misfit(point.ax); }
  bool refresh(Point&) override { return false; }
};

}  // namespace

std::unique_ptr<DataTerm> gaussian_term(Problem& problem) {
  return std::make_unique<Gaussian>(problem);
}

}  // namespace pyias::detail
