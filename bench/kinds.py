"""The default with no noise level, against `Gamma` tuned on the truth, on ten kinds of problem."""

from functools import partial
from typing import NamedTuple

import numpy as np

import pyias

from . import cases, generator, scores, search
from .report import Report, Row

#: The limits of the ratio of amplitudes, by title.
RANGES = {
    "SNR 5 to 3000 as a ratio of powers": (5**0.5, 3000**0.5),
    "SNR 5 to 3000 as a ratio of amplitudes": (5, 3000),
}


class Outcome(NamedTuple):
    ratio: float
    warned: bool
    at_end: bool


def compare(problem: generator.Problem) -> Outcome:
    error = partial(scores.relative_error, truth=problem.truth)
    solver = partial(pyias.Solver, problem.A, progress=False, **problem.options)
    result = solver().solve(problem.b)
    convex = solver(model=pyias.Gamma(), noise_std=problem.noise_std)
    best = search.best_scale(convex, problem.b, error)
    return Outcome(error(result.x) / best.loss, bool(result._warnings), best.at_end)


def _row(name: str, outcomes: list[Outcome]) -> Row:
    ratios, warned, at_end = np.transpose(outcomes)
    row = {"kind": name, "median": np.median(ratios), "worst": ratios.max()}
    row["warned"] = f"{warned.sum():.0f} of {warned.size}"
    return row | {"best scale at the end of its grid": int(at_end.sum()), "_ratios": ratios}


def run(report: Report) -> None:
    seeds = range(cases.FIRST_SEED, cases.FIRST_SEED + (2 if report.quick else 20))
    sparse = ", ".join(kind.__name__ for kind in generator.SPARSE_KINDS)
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]}. The error of the default, which is given no noise "
        "level, ÷ that of `Gamma` with the true level and the scale that is best against the "
        f"truth. Below 1, the default wins. x is sparse in {sparse}."
    )
    for title, snr in RANGES.items():
        found = {
            kind: [compare(generator.draw(kind, seed, snr)) for seed in seeds]
            for kind in generator.KINDS
        }
        rows = [_row(kind.__name__, outcomes) for kind, outcomes in found.items()]
        for name, kinds in ("sparse x", generator.SPARSE_KINDS), ("all", generator.KINDS):
            rows.append(_row(f"**{name}**", [each for kind in kinds for each in found[kind]]))
        report.table(title, rows, note)
