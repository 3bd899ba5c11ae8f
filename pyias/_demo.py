"""The paper's three examples, by its four models and by the automatic one."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter

from . import problems
from ._checks import Array
from ._inner import EarlyStopping
from ._models import Gamma, GlobalHybrid, InverseGamma, LocalHybrid
from ._operators import Separable
from ._result import ConvergenceWarning, FitWarning, Result
from ._solver import solve
from ._sparsity import Increments

_ROW = "{:8}{:15}{:>11}{:>9}  {}"


@dataclass(frozen=True)
class Example:
    name: str
    problem: problems.Problem
    #: What every solve is told, the automatic one too.
    prior: dict[str, Any]
    gamma: Gamma
    inverse_gamma: InverseGamma
    max_iter: int
    score: Callable[[Array, Array], str]

    def settings(self) -> dict[str, dict[str, Any]]:
        """The further options of each of the five solves."""
        models = {
            "gamma": self.gamma,
            "inverse gamma": self.inverse_gamma,
            "local hybrid": LocalHybrid(self.gamma, self.inverse_gamma),
            "global hybrid": GlobalHybrid(self.gamma, self.inverse_gamma, switch_at=10),
        }
        paper = {"inner": EarlyStopping(), "max_iter": self.max_iter}
        return {name: paper | {"model": model} for name, model in models.items()} | {
            "automatic": {}
        }

    def solve(self, options: dict[str, Any]) -> Result:
        matrix, data, noise_std, truth = self.problem
        operator = matrix if truth.ndim == 1 else Separable(matrix, matrix)
        with warnings.catch_warnings():
            for kind in (ConvergenceWarning, FitWarning):
                warnings.simplefilter("ignore", kind)  # the table marks these
            return solve(operator, data, noise_std=noise_std, **self.prior, **options)


def _error(x: Array, truth: Array) -> str:
    return f"relative error {np.linalg.norm(x - truth) / np.linalg.norm(truth):.3f}"


def _error_and_jumps(x: Array, truth: Array) -> str:
    found, true = (np.count_nonzero(abs(np.diff(each)) > 0.05) for each in (x, truth))
    return f"{_error(x, truth)}, {found} jumps for {true}"


def _stars_found(x: Array, truth: Array) -> str:
    lit = x > 0.1
    found = np.count_nonzero(maximum_filter(lit, size=3)[truth > 0])
    return f"{found} of {np.count_nonzero(truth)} stars, in {lit.sum()} pixels"


def _examples() -> list[Example]:
    return [
        Example(
            "steps",
            problems.steps(),
            {"sparsity": Increments(500, boundary="start")},
            Gamma(eta=1e-2, scale=1e-5),
            InverseGamma(eta=-4.5, scale=1e-5),
            max_iter=200,
            score=_error_and_jumps,
        ),
        Example(
            "shapes",
            problems.shapes(),
            {"sparsity": Increments((136, 136), boundary="zero"), "bounds": (0, 1)},
            Gamma(eta=1e-4, scale=1e-3),
            InverseGamma(eta=-6.5, scale=1e-4),
            max_iter=30,
            score=_error,
        ),
        Example(
            "stars",
            problems.stars(),
            {},
            Gamma(eta=1e-5, scale=1e-4),
            InverseGamma(eta=-4.5, scale=1e-6),
            max_iter=200,
            score=_stars_found,
        ),
    ]


def _tabulate(example: Example) -> dict[str, Result]:
    """Solves by each model, and prints its row as soon as it is known."""
    results = {}
    for model, options in example.settings().items():
        start = time.perf_counter()
        result = results[model] = example.solve(options)
        seconds = f"{time.perf_counter() - start:.3f}"
        iterations = f"{result.n_iter}{' ' if result.converged else '*'}"
        score = example.score(result.x, example.problem.truth)
        if any(isinstance(warning, FitWarning) for warning in result._warnings):
            score += f" (warns of its fit: chi^2/m = {result._chi_squared:.2f})"
        print(_ROW.format(example.name, model, iterations, seconds, score), flush=True)
    return results


def run(folder: Path) -> None:
    """Prints the table and, if matplotlib is installed, saves the figures in `folder`."""
    print("The examples of Calvetti, Pragliola and Somersalo: their four models, tuned by hand")
    print("for each problem, and the automatic model, which is not tuned.\n")
    print(_ROW.format("problem", "model", "iterations ", "seconds", "result"))
    solved = [(example, _tabulate(example)) for example in _examples()]
    print("* not converged at the limit on iterations\n")
    try:
        from . import _demo_figures
    except ModuleNotFoundError as error:
        print(f"No figures ({error}). To get them: pip install matplotlib")
        return
    folder.mkdir(parents=True, exist_ok=True)
    for example, results in solved:
        path = folder / f"{example.name}.png"
        _demo_figures.compare(example.problem, results).savefig(path, dpi=100)
        print(f"Saved {path}")
