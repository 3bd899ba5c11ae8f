#include "solver/diagnose.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "automatic/automatic.hpp"
#include "runtime/errors.hpp"

namespace pyias::detail {
namespace {

constexpr const char* kConvexRemedy = "use the convex model, model=Gamma()";

template <class... Parts>
void warn(Result& result, Warning::Kind kind, const Parts&... parts) {
  result.warnings.push_back({kind, concat(std::setprecision(3), parts...)});
}

/// Whether chance gives a χ²/dof this far from 1 less than once in 20,000, by Chernoff's bound.
bool beyond_chance(double ratio, double dof) { return dof * (ratio - 1 - std::log(ratio)) > 20; }

void check_convergence(const Options& options, Result& result) {
  const double reached = result.history.empty() ? kInfinity : result.history.back().optimality;
  if (result.stop_reason == StopReason::stalled) {
    warn(result, Warning::Kind::convergence, "rounding stopped progress at an optimality of ",
         reached, ", short of tol=", options.tol, "; raise tol");
  }
  if (result.stop_reason != StopReason::max_iter) return;
  warn(result, Warning::Kind::convergence, "not converged after max_iter=", options.max_iter,
       " iterations: the optimality is ", reached, " against tol=", options.tol,
       reached <= options.tol ? ", with the last stage unfinished" : "", "; raise max_iter or tol");
}

/// How many degrees of freedom the support takes from the data.
double freedom_used(const Setup& setup, const Result& result) {
  const double count = double(std::count(result.support.begin(), result.support.end(), 1));
  // On an image only closed contours free a value.
  const double share = count / double(std::max<std::size_t>(1, setup.coefficients));
  return setup.overdetermined() ? double(setup.n) * share * share : count;
}

}  // namespace

void diagnose(Problem& problem, const Options& options, const Point& point, Result& result) {
  check_convergence(options, result);
  // The fit of a run that was cut short says nothing of the data.
  const bool settled = result.converged || result.history.size() >= 200;
  if (!settled || problem.data_energy() == 0) return;

  const Setup& setup = problem.setup;
  const double m = double(setup.observed), misfit = problem.misfit(point.ax), chi = misfit / m;
  const double used = freedom_used(setup, result), dof = std::max(1.0, m - used);
  const Stage& last = result.model.back();
  const bool greedy = (last.local ? last.local->r : last.model.r) < 1;
  const bool given = setup.noise_level > 0;
  const bool exact = std::holds_alternative<Exact>(options.inner);
  // A scale of the user's, or early stopping, may be meant to fit loosely or closely.
  const bool automatic = exact && (options.model.empty() || options.model[0].model.scale.empty());
  const std::string level = options.noise_cov.empty() ? "noise_std" : "noise_cov";

  double convex_chi = kInfinity;
  for (const Record& record : result.history) {
    if (greedy && record.stage == 0 && result.model.size() > 1) {
      convex_chi = record.residual_norm * record.residual_norm / m;
    }
  }
  const double worsening = chi / std::max(convex_chi, 1.0);
  const double excess = automatic ? excess_misfit(problem, point) : chi;
  const bool worse = exact && worsening > 1.25 && m * (worsening - 1) > 30;
  const double allowed = automatic ? (greedy ? 1.5 : 2.5) : 25;
  const bool too_loose = given && excess > allowed && beyond_chance(excess, m);

  if (too_loose && !(worse && convex_chi < 2.5)) {
    warn(result, Warning::Kind::noise_level, "the fit has χ²/m = ", chi,
         ", far above 1: the noise level (", level,
         ") is too small, or the model does not explain the data. Leave the level out to have it "
         "estimated",
         greedy ? concat("; if the unknown is not sparse, ", kConvexRemedy) : "");
  } else if (worse) {
    warn(result, Warning::Kind::not_sparse, "the greedy stage fits the data with χ²/m = ", chi,
         ", the convex stage with ", convex_chi, ": the unknown is not sparse; ", kConvexRemedy);
  } else if (automatic && m >= 30 && (m < double(setup.n) || !setup.transform->selects()) &&
             used > (greedy ? 0.5 : 0.85) * m) {
    warn(result, Warning::Kind::not_sparse, "the fit, with χ²/m = ", chi, ", spends ",
         std::lround(used), " values on ", setup.observed, " data: either the noise level (", level,
         ") is too small, or the unknown is not sparse",
         greedy ? concat(": then ", kConvexRemedy) : "");
  } else if (given && misfit > 1e-10 * problem.data_energy()) {
    const double ratio = automatic && used < 0.5 * m ? misfit / dof : problem.data_energy() / m;
    if (ratio > 0.25 || !beyond_chance(ratio, dof)) return;
    warn(result, Warning::Kind::noise_level, "the fit has χ²/m = ", chi,
         ", far below 1: the noise level (", level,
         ") is too large, which hides weak features. Leave it out to have it estimated");
  }
}

}  // namespace pyias::detail
