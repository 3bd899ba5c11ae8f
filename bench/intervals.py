"""Whether the 95% intervals of `Solver.posterior` hold the truth, beside `posterior_std`'s."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import cases, scores, varied
from .cases import Array, Case
from .report import Report, Row
from .timing import Spread, timed

#: Above this R-hat, an entry's chains count as not mixed.
MIXED = 1.05


class Estimate(NamedTuple):
    inside: Array
    width: Array
    error: float
    seconds: float


def near_changes(truth: Array, reach: int) -> Array:
    """Where the truth has another value within `reach` steps along the axes."""
    cross = ndimage.generate_binary_structure(truth.ndim, 1)
    footprint = ndimage.iterate_structure(cross, reach)
    return ndimage.morphological_gradient(truth, footprint=footprint) > 0


def _conditional(case: Case) -> tuple[Array, Array]:
    solver = case.solver()
    result = solver.solve(case.data)
    return result.x, solver.posterior_std(result)


def _row(name: str, method: str, estimates: list[Estimate], near: Array) -> Row:
    inside, width, errors, seconds = map(np.array, zip(*estimates, strict=True))
    return (
        {"problem": name, "method": method}
        | {"% at changes": 100 * inside[near].mean(), "% elsewhere": 100 * inside[~near].mean()}
        | {"mean width": width.mean(), "error": errors.mean(), "seconds": Spread(seconds)}
    )


def rows_of(problems: list[Case], reach: int, draws: int) -> list[Row]:
    sampled, conditional, r_hat, rates = [], [], [], []
    for case in problems:
        seconds, posterior = timed(partial(case.solver().posterior, case.data, draws))
        low, high = posterior.interval(0.95)
        inside = (low <= case.truth) & (case.truth <= high)
        sampled.append(Estimate(inside, high - low, case.score(posterior.mean), seconds))
        r_hat.append(posterior.r_hat)
        rates.append(posterior.ess.min() / seconds)

        seconds, (x, deviation) = timed(partial(_conditional, case))
        inside = scores.covered(x, deviation, case.truth)
        conditional.append(Estimate(inside, 2 * 1.96 * deviation, case.score(x), seconds))
    name, near = problems[0].name, np.array([near_changes(case.truth, reach) for case in problems])
    mixing = {
        "worst R-hat": f"{np.max(r_hat):.3f}",
        f"% above {MIXED}": 100 * np.mean(np.greater(r_hat, MIXED)),
        "worst effective samples a second": min(rates),
        "_rates": np.array(rates),
    }
    return [
        _row(name, "`posterior`", sampled, near) | mixing,
        _row(name, "`posterior_std`", conditional, near),
    ]


def small_blobs(seed: int, n: int = 48) -> Case:
    """Without bounds: clipped draws would hold a background of zero for nothing."""
    return cases._synthetic(f"random blobs, {n}²", varied.blobs(seed, n), boundary="zero")


def run(report: Report) -> None:
    signals, pictures, draws = (2, 1, 100) if report.quick else (20, 5, 1000)
    seeds = range(cases.FIRST_SEED, cases.FIRST_SEED + signals)
    rows = rows_of(list(map(cases.random_steps, seeds)), 5, draws)
    rows += rows_of(list(map(small_blobs, seeds[:pictures])), 1, draws)
    note = (
        f"How often the interval holds the truth; 95% is nominal. Seeds from {seeds[0]}: {signals} "
        f"of steps and {pictures} of blobs, with the noise level given, and four chains of {draws} "
        "draws on one thread. A sample is at a change if it is within 5 of a jump, and a pixel if "
        "one of its four neighbours differs. The error is the relative one of the posterior mean, "
        "or of the solve's x, around which `posterior_std` gives ± 1.96 deviations. Times include "
        "the solve. The worst figures are over every entry of x and every seed."
    )
    report.table("Coverage of 95% intervals", rows, note)
