#include "posterior/sampling.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "posterior/chain.hpp"
#include "posterior/gaussian.hpp"
#include "posterior/mixing.hpp"
#include "runtime/errors.hpp"
#include "runtime/interrupt.hpp"
#include "runtime/memory.hpp"
#include "support/significance.hpp"

namespace pyias::detail {
namespace {

using std::size_t;

/// The warm-up is a fifth of the draws, and at least so many sweeps. Over its first half the noise
/// cools from this factor, so that the chains part.
constexpr size_t kLeastWarmUp = 100;
constexpr double kFirstHeat = 2;
/// Chains that have not mixed start again with this many times the sweeps between draws, while
/// that would take under about 20 s of one core.
constexpr size_t kMoreSweeps = 3;
constexpr double kMostWork = 2e10;

size_t size_of_x(const Setup& setup) {
  return setup.dictionary ? setup.dictionary->rows() : setup.n;
}

class Sampler {
 public:
  Sampler(Problem& problem, const Sampling& sampling)
      : problem_(problem),
        setup_(problem.setup),
        sampling_(sampling),
        draws_(size_t(sampling.draws)) {}

  /// Takes `count` steps of every chain, in rounds short enough to be interrupted and shown.
  template <class Step>
  void run(size_t count, size_t sweeps, const Step& step) {
    constexpr double kRound = 2e7;
    planned_ = std::max(planned_, done_ + count * chains.size());
    for (size_t first = 0, end; first < count; first = end) {
      double cost = 0;
      for (const auto& chain : chains) cost = std::max(cost, chain->cost());
      dearest = std::max(first > 0 ? dearest : 0, cost);
      end = std::min(count, first + 1 + size_t(kRound / (cost * double(sweeps))));
      parallel_for(chains.size(), [&](size_t c, int) {
        for (size_t t = first; t < end; ++t) step(c, t);
      });
      done_ += (end - first) * chains.size();
      poll_interrupt();
      if (sampling_.progress) sampling_.progress(done_, planned_);
    }
  }

  void warm_up() {
    const size_t count = std::max(kLeastWarmUp, draws_ / 5);
    planned_ = (count + draws_) * chains.size();
    run(count, 1, [&](size_t c, size_t t) {
      chains[c]->advance(std::pow(kFirstHeat, std::max(0.0, 1 - 2 * double(t) / double(count))));
    });
  }

  void draw(size_t sweeps, Posterior& found) {
    const size_t n = size_of_x(setup_), total = chains.size() * draws_;
    found.draws.resize(total * n);
    found.noise_std.resize(total);
    std::vector<Vector> counts(chains.size(), Vector(setup_.groups.count()));
    run(draws_, sweeps, [&](size_t c, size_t t) {
      for (size_t k = 0; k < sweeps; ++k) chains[c]->advance(1);
      Vector unknowns = chains[c]->unknowns();
      setup_.box.clip(unknowns);
      const Vector x = setup_.synthesize(unknowns);
      std::copy(x.begin(), x.end(), &found.draws[(c * draws_ + t) * n]);
      found.noise_std[c * draws_ + t] = problem_.level() * chains[c]->noise();
      chains[c]->count_members(counts[c]);
    });
    Vector shares(setup_.groups.count());
    for (size_t g = 0; g < shares.size(); ++g) {
      for (const Vector& each : counts) shares[g] += each[g];
      shares[g] /= double(total);
    }
    found.inclusion.resize(setup_.coefficients);
    setup_.groups.spread(shares.data(), found.inclusion.data());
    measure_mixing(sampling_, found);
  }

  std::vector<std::unique_ptr<Chain>> chains;
  /// The cost of the dearest sweep of the last run. A chain that is lost has a large support.
  double dearest = 0;

 private:
  Problem& problem_;
  const Setup& setup_;
  const Sampling& sampling_;
  size_t draws_, done_ = 0, planned_ = 0;
};

/// The entries whose R-hat is above `limit`, or whose effective size is below `least`.
size_t count_unmixed(const Posterior& found, double limit, double least) {
  size_t count = 0;
  for (size_t j = 0; j < found.r_hat.size(); ++j) {
    count += found.r_hat[j] > limit || found.effective_size[j] < least;
  }
  return count;
}

}  // namespace

void check_sampling(const Setup& setup, const Sampling& sampling) {
  constexpr int kFewestDraws = 4, kMostChains = 1024;
  if (sampling.draws < kFewestDraws) {
    reject("draws = ", sampling.draws, "; it must be at least ", kFewestDraws);
  }
  if (sampling.chains < 1 || sampling.chains > kMostChains) {
    reject("chains = ", sampling.chains, "; it must be from 1 to ", kMostChains);
  }
  if (setup.patches)
    reject("posterior has no sampler for Patches; use Increments, or posterior_std");
  if (setup.coefficients == 0) reject("posterior needs a sparsity that has coefficients");
  if (setup.transform->selects() && !Atoms::suit(setup)) {
    reject(
        "posterior needs groups of like sizes, and at most 256 unpenalized columns; use "
        "posterior_std");
  }
  const double each =
      8 * double(size_of_x(setup) + 8) * sampling.draws + 400 * double(setup.n + setup.m);
  require_memory(each * sampling.chains, "this many draws", "ask for fewer draws or chains");
}

Posterior sample_posterior(Problem& problem, const Point& start,
                           const std::vector<std::uint8_t>& flags, const Sampling& sampling) {
  const Setup& setup = problem.setup;
  require_posterior(problem);
  std::optional<Atoms> atoms;
  Support support;
  if (Atoms::suit(setup)) {
    atoms.emplace(problem).sharpen_all();
    support = flagged_groups(setup.groups, flags);
    // A crowded convex fit is no start.
    if (2 * double(support.size() * atoms->depth()) > atoms->data()) support.clear();
  }
  Sampler sampler(problem, sampling);
  Random seeds(sampling.seed);
  for (int c = 0; c < sampling.chains; ++c) {
    sampler.chains.push_back(
        atoms ? spike_slab_chain(*atoms, support, setup.noise_level == 0, seeds.bits())
              : edge_chain(problem, start, seeds.bits()));
  }

  Posterior found;
  found.approximate = !atoms || setup.box.present || setup.counts_photons;
  sampler.warm_up();
  // Independent draws give an R-hat of 1 ± 0.5 / draws, which the worst of many entries exceeds.
  constexpr double kAimedAt = 1.007, kPoor = 1.05, kChance = 7, kLeastShare = 0.1, kFewest = 100;
  const double total = double(sampling.draws) * sampling.chains;
  const double chance = 1 + kChance / sampling.draws;
  for (size_t sweeps = 1;; sweeps *= kMoreSweeps) {
    sampler.draw(sweeps, found);
    // Some pixels on an edge take thousands of sweeps to change sides.
    if (!atoms || count_unmixed(found, std::max(kAimedAt, chance), kLeastShare * total) == 0) break;
    if (double(kMoreSweeps * sweeps) * total * sampler.dearest > kMostWork) break;
  }

  const size_t poor =
      count_unmixed(found, std::max(kPoor, chance), std::min(kFewest, kLeastShare * total));
  if (poor == 0) return found;
  found.warnings.push_back(
      {Warning::Kind::convergence,
       concat(std::setprecision(3), "the chains have not mixed at ", poor, " of the ",
              found.r_hat.size(), " entries of x: R-hat is up to ",
              *std::max_element(found.r_hat.begin(), found.r_hat.end()),
              " and the effective sample size down to ",
              *std::min_element(found.effective_size.begin(), found.effective_size.end()),
              ". Their intervals may be too narrow; see which they are in r_hat, or raise draws")});
  return found;
}

}  // namespace pyias::detail
