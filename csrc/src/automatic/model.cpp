// The default model, and the choices that a user's model leaves open.
#include <algorithm>
#include <cmath>

#include "automatic/automatic.hpp"
#include "stages/plan.hpp"

namespace pyias::detail {
namespace {

/// More coefficients than unknowns call for more smoothing: the ℓ1 minimiser is then far from
/// unique, and a larger η picks a central one.
double default_eta(const Setup& setup) { return setup.overdetermined() ? 5e-3 : 1e-3; }

void choose_eta(Hypermodel& model, const Setup& setup) {
  if (model.eta || model.beta) return;
  if (model.r > 0) {
    model.eta = model.r >= 1 ? default_eta(setup) : 1e-2;
    return;
  }
  // Under an inverse gamma law a coefficient survives if it exceeds √(8|η|) noise deviations, so
  // this puts the bar a little above the universal threshold. An image's edges come in contours,
  // whose length sets the bar.
  const double d = setup.groups.sizes().min();
  const double count = double(std::max<std::size_t>(3, setup.groups.count()));
  const double bar = std::sqrt(2 * std::log(count)) + std::sqrt(d) - 1 + 0.5;
  const double eta = -std::max(setup.overdetermined() ? 0 : bar * bar / 8, (d + 2) / 2 + 0.25);
  if (setup.groups.sizes().varies()) {
    model.beta = (eta + (d + 2) / 2) / model.r;  // which raises the bar with the group's size
  } else {
    model.eta = eta;
  }
}

/// Whether an image's edges are few, and strong enough for the data to place them. If not, a
/// greedy stage would sharpen them in the wrong places, and the convex answer is the better one.
bool edges_are_resolved(Problem& problem, const Point& pilot) {
  const Setup& setup = problem.setup;
  Vector storage;
  const double* y = setup.groups.norms(pilot.y, storage);
  double total = 0, square = 0;
  for (std::size_t g = 0; g < setup.groups.count(); ++g) {
    total += std::abs(y[g]);
    square += y[g] * y[g];
  }
  if (!(square > 0)) return false;
  Vector norms = problem.column_norms();
  const auto quartile = norms.begin() + norms.size() / 4;
  std::nth_element(norms.begin(), quartile, norms.end());
  const double sensitivity = std::sqrt(*quartile);
  const double height = square / total, edges = total / height;
  return height * sensitivity > 4 && edges < 0.25 * double(setup.observed);
}

}  // namespace

bool needs_annealing(Problem& problem, const Point& convex) {
  const std::vector<std::uint8_t> support = significant(problem, convex);
  const auto used = std::size_t(std::count(support.begin(), support.end(), 1));
  return !problem.setup.overdetermined() && 3 * used > problem.setup.observed;
}

Model complete_model(Problem& problem, const Options& options) {
  Model model = options.model;
  const Setup& setup = problem.setup;
  const bool by_default = model.empty();
  if (by_default) {
    model = global_hybrid(gamma_model(), inverse_gamma_model());
    // Early stopping may cycle for ever, so there the switch stays where the paper has it.
    if (std::holds_alternative<Exact>(options.inner)) model[0].iterations.reset();
  }

  Hypermodel& first = model[0].model;
  bool convex_only = false;
  const auto complete = [&](Hypermodel& each) {
    choose_eta(each, setup);
    if (!each.scale.empty()) return;
    Law law = make_law(each, setup, "model");
    if (each.expected) {
      each.scale = expected_scale(problem, law, *each.expected).values();
      each.expected.reset();
    } else if (&each != &first) {
      each.scale = law.matched_scale(make_law(first, setup, "model")).values();
    } else if (setup.transform->selects()) {
      law.scale = universal_scale(problem);
      const bool alone = model.size() == 1 && !model[0].local && law.convex();
      each.scale = (alone ? adjusted_scale(problem, law) : law.scale).values();
    } else {
      // A lone greedy law takes the gamma model's scale: it starts from θ = ϑ, which must be wide
      // enough to let the signal in.
      const Law convex = law.convex() ? law : Law{law.size, 1, default_eta(setup), {}};
      Point pilot = problem.origin();
      each.scale = {discrepancy_scale(problem, convex, pilot)};
      convex_only = by_default && setup.overdetermined() && !edges_are_resolved(problem, pilot);
    }
  };
  for (Stage& stage : model) {
    complete(stage.model);
    if (stage.local) complete(*stage.local);
  }
  return convex_only ? single(first) : model;
}

}  // namespace pyias::detail
