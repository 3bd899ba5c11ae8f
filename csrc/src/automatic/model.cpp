// The default model, and the choices that a user's model leaves open.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "automatic/automatic.hpp"
#include "convex/convex_step.hpp"
#include "runtime/tune.hpp"
#include "solver/stage_plan.hpp"

namespace pyias::detail {
namespace {

void choose_eta(Hypermodel& model, const Setup& setup) {
  if (model.eta || model.beta) return;
  if (model.r > 0) {
    model.eta = model.r >= 1 ? default_eta(setup) : 1e-2;
    return;
  }
  // Under an inverse gamma law a coefficient survives if it exceeds √(8|η|) noise deviations, so
  // this puts the bar a little above the universal threshold.
  const double d = setup.groups.sizes().max();
  const double count = double(std::max<std::size_t>(3, setup.groups.count()));
  const double bar = std::sqrt(2 * std::log(count)) + std::sqrt(d) - 1 + tune("BAR", 0.5);
  model.eta = -std::max(bar * bar / 8, (d + 2) / 2 + tune("BETA", 0.5));
}

/// Whether an image's edges are few, and strong enough for the data to place them. If not, a
/// greedy stage would sharpen them in the wrong places, and the convex answer is the better one.
bool edges_are_resolved(Problem& problem, const Point& pilot) {
  const Setup& setup = problem.setup;
  const double* y = problem.norms(pilot.y);
  double total = 0, square = 0;
  for (std::size_t g = 0; g < setup.groups.count(); ++g)
    total += std::abs(y[g]), square += y[g] * y[g];
  if (!(square > 0)) return false;
  const Vector& norms = problem.column_norms();
  const double sensitivity =
      std::sqrt(std::accumulate(norms.begin(), norms.end(), 0.0) / double(setup.n));
  const double height = square / total, edges = total / height;
  if (tune("LOGD", 0))
    std::printf("  height*a %.3g edges/m %.3g\n", height * sensitivity,
                edges / double(setup.observed));
  return height * sensitivity > 5 && edges < 0.25 * double(setup.observed);
}

}  // namespace

double default_eta(const Setup& setup) { return overdetermined(setup) ? tune("ETA", 5e-3) : 1e-3; }

Model complete_model(Problem& problem, Model model) {
  const Setup& setup = problem.setup;
  const bool by_default = model.empty();
  if (by_default) model = annealed_hybrid(gamma_model(), inverse_gamma_model());

  Hypermodel& first = model[0].model;
  bool convex_only = false;
  const auto complete = [&](Hypermodel& each) {
    choose_eta(each, setup);
    if (!each.scale.empty()) return;
    const Law law = make_law(each, setup, "model");
    if (each.expected) {
      each.scale = expected_scale(problem, law, *each.expected).values();
      each.expected.reset();
    } else if (&each != &first) {
      each.scale = law.matched_scale(make_law(first, setup, "model")).values();
    } else {
      Law gamma{law.size, 1, law.r == 1 ? law.eta.max() : default_eta(setup), {}};
      if (setup.transform->selects()) {
        gamma.scale = universal_scale(problem);
      } else {
        Point pilot(setup);
        setup.box.clip(pilot.x);
        problem.refresh(pilot);
        gamma.scale = discrepancy_scale(problem, gamma.eta[0], pilot);
        convex_only = by_default && overdetermined(setup) && !edges_are_resolved(problem, pilot);
      }
      // A lone greedy law starts from θ = ϑ, which must be wide enough to let the signal in.
      each.scale = gamma.scale.values();
    }
  };
  for (Stage& stage : model) {
    complete(stage.model);
    if (stage.local) complete(*stage.local);
  }
  if (convex_only && !tune("FORCE", 0)) model.resize(1);
  return model;
}

}  // namespace pyias::detail
