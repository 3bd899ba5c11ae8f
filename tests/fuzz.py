"""The long random run: ``python tests/fuzz.py [count] [first seed]``.

It fails on an exception, a NaN, a broken bound, a solve that takes over 20 s, an objective that
rises, a convex solve that claims convergence and fails the optimality test, or too many solves
that do not converge.
"""

import collections
import faulthandler
import sys
import warnings

import cvxpy
import fuzz_structure
import numpy as np
from random_problems import FORMS, random_case, random_convex_model

import pyias

TOL = 1e-7
#: Every so many seeds, a problem is one of `fuzz_structure`'s.
STRUCTURED = 20
#: The share of each kind that may stall or run out of iterations. Among the "other" ones are the
#: paper's plain iterations, which are slow, and early stopping, which need not converge at all.
UNFINISHED = {"convex": 0.02, "other": 0.1}


def other_options(rng, case):
    greedy = [
        pyias.InverseGamma(),
        pyias.GeneralizedGamma(rng.uniform(0.1, 0.9)),
        pyias.GeneralizedGamma(-rng.uniform(0.3, 3)),
    ][rng.integers(3)]
    models = [
        None,
        greedy,
        pyias.Lp(rng.uniform(0.2, 1)),
        pyias.LocalHybrid(pyias.Gamma(), greedy),
        pyias.GlobalHybrid(pyias.Gamma(), greedy, int(rng.integers(5))),
        pyias.AnnealedHybrid(pyias.Gamma(), greedy),
    ]
    inner = [None, None, pyias.Exact(accelerate=False), pyias.EarlyStopping()][rng.integers(4)]
    noise = [case.noise_std, case.noise_std * 10.0 ** rng.uniform(-3, 3), None][rng.integers(3)]
    options = {
        "model": models[rng.integers(6)],
        "inner": inner,
        "noise_std": noise,
        "max_iter": 150,
    }
    return options | noise_options(rng, case) if rng.random() < 0.5 else options


def noise_options(rng, case):
    """A noise model, and perhaps a background. For counts it makes the case fit."""
    kind, chosen = rng.integers(5), {}
    if kind == 0 and (case.high > 0).all():
        case.A, case.low = abs(case.A), np.maximum(case.low, 0)
        rates = abs(case.b) / (abs(case.b).max() or 1) * 10 ** rng.uniform(-0.5, 4)
        case.b = rng.poisson(rates + 0.1).astype(float)
        case.keywords["bounds"] = case.low, case.high
        return {"noise": pyias.Poisson(0.1), "noise_std": None, "inner": None}
    if kind == 1:
        chosen = {"noise": pyias.PoissonGaussian(), "noise_std": None}
    elif kind < 4:
        chosen = {
            "noise": pyias.Outliers() if kind == 2 else pyias.Correlated(int(rng.integers(1, 4)))
        }
    if len(case.b) >= 8 and (kind == 4 or rng.random() < 0.3):
        chosen["background"] = pyias.Smooth()
    return chosen


def check(seed):
    """Solves one problem; returns its kind and stop reason, or raises."""
    rng = np.random.default_rng([seed, 1])
    if seed % STRUCTURED == STRUCTURED - 1:
        kind = fuzz_structure.KINDS[seed // STRUCTURED % len(fuzz_structure.KINDS)]
        return kind.__name__, kind(rng).stop_reason
    case, convex = random_case(seed), seed % 3 > 0
    units = 10.0 ** rng.choice([0, 0, -12, 12])
    case.A, case.b, case.noise_std = case.A * units, case.b * units, case.noise_std * units
    if convex:
        options = {"model": random_convex_model(rng, case), "tol": TOL}
    else:
        options = other_options(rng, case)
        if seed % 15 == 0 and "unpenalized" not in case.keywords and case.A.shape[1] > 1:
            options |= {"model": None, "inner": None, "sparsity": pyias.Patches(case.A.shape[1])}
    result = case.solve(FORMS[rng.integers(len(FORMS))], **options)
    if seed % 15 == 3:
        solver = pyias.Solver(case.A, **{**case.keywords, **options})
        try:
            assert np.isfinite(solver.posterior(case.b, draws=8, chains=2).draws).all(), "NaN drawn"
        except ValueError as refusal:
            assert "posterior" in str(refusal)

    x, objective = result.x.ravel(), result.history.objective
    assert all(np.isfinite(part).all() for part in (x, result.theta, objective)), "NaN"
    assert np.all((case.low <= x) & (x <= case.high)), "out of bounds"
    one_model = isinstance(result.model, pyias.GeneralizedGamma)
    # Rounding in a difference y is not small once raised to a power p < 1.
    rough = (
        isinstance(result.model, pyias.Lp) and result.model.p < 1 and case.keywords.get("sparsity")
    )
    rough = rough or isinstance(options.get("noise"), pyias.Poisson)
    if one_model and not rough and not isinstance(options.get("inner"), pyias.EarlyStopping):
        rise = np.diff(objective) / (abs(objective[1:]) + 1e-6)
        assert np.all(rise < 1e-7), f"the objective rose by {rise.max():.1e}"
    if convex and result.converged:
        if "standardized" in repr(result.model):
            case = case.standardized()
        violation = case.violation(result.model, x)
        if np.isnan(violation):
            return "convex", "unjudged"
        if violation > 100 * TOL:
            # With eta = 0 the gradient is not Lipschitz, so only the objective can be judged.
            assert result.model.eta == 0, f"converged with a violation of {violation:.1e}"
            try:
                excess = case.excess(result.model, x)
            except cvxpy.SolverError:
                return "convex", "unjudged"
            assert excess < TOL, f"converged {excess:.1e} above the minimum"
    return "convex" if convex else "other", result.stop_reason


def too_often_unfinished(tally):
    """The kinds that exceed their share, by more than one solve."""
    counts, unfinished = collections.Counter(), collections.Counter()
    for (kind, reason), number in tally.items():
        counts[kind] += number
        unfinished[kind] += number * (reason in ("stalled", "max_iter"))
    return [
        kind for kind, n in counts.items() if unfinished[kind] > 1 + UNFINISHED.get(kind, 0.02) * n
    ]


def main(count=10_000, first=0):
    warnings.simplefilter("ignore", UserWarning)
    tally = collections.Counter()
    for seed in range(first, first + count):
        faulthandler.dump_traceback_later(20, exit=True)
        try:
            tally[check(seed)] += 1
        except Exception as error:
            tally["all", "FAILED"] += 1
            print(f"seed {seed}: {error!r}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    for (kind, reason), number in sorted(tally.items()):
        print(f"{kind:12}{reason:11}{number}")
    if slow := too_often_unfinished(tally):
        print("Too many did not converge:", *slow)
    return tally["all", "FAILED"] > 0 or bool(slow)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
