#include "stages/convexity_map.hpp"

#include "kernels/threaded.hpp"

namespace pyias::detail {

MappedFit run_and_map(DataTerm& data, std::vector<StagePlan> plans, const Options& options,
                      Observer observer, Point start, Aids aids) {
  constexpr std::size_t kMostMapped = std::size_t{1} << 17;
  const Groups& groups = data.problem.setup.groups;
  const Law& law = plans.back().last_law();
  const bool convex = law.convex();
  const Field radius = convex ? Field() : law.convexity_radius();
  const std::size_t size = groups.count(), stride = convex ? 1 : size / kMostMapped + 1;
  const std::size_t mapped = (size + stride - 1) / stride;
  std::vector<std::uint8_t> rows, bits((size + 7) / 8);
  Vector norms;
  observer.annotate = [&](Record& record, const Point& point) {
    record.n_convex = size;
    if (convex || size == 0) return;
    record.n_convex = threaded(theta_kernels().inside, size, groups.norms(point.y, norms),
                               radius.view(), bits.data());
    for (std::size_t k = 0; stride > 1 && k < mapped; ++k) {
      const unsigned bit = bits[k * stride / 8] >> (k * stride % 8) & 1u;
      bits[k / 8] = std::uint8_t((bits[k / 8] & ~(1u << k % 8)) | bit << k % 8);
    }
    rows.insert(rows.end(), bits.begin(), bits.begin() + (mapped + 7) / 8);
  };
  Fit fit = run_stages(data, std::move(plans), options, observer, std::move(start), aids);
  return {std::move(fit), std::move(rows), stride};
}

}  // namespace pyias::detail
