"""The paper's iterations, in pyias and in NumPy and SciPy."""

from functools import partial
from typing import Any

import pyias

from . import cases, numpy_ias
from .report import Report
from .timing import interleaved

#: η and ϑ of the gamma and the inverse gamma model.
PAPER = {
    "steps": ((1e-2, 1e-5), (-4.5, 1e-5)),
    "shapes": ((1e-4, 1e-3), (-6.5, 1e-4)),
    "stars": ((1e-5, 1e-4), (-4.5, 1e-6)),
}


def paper_models(problem: str) -> dict[str, Any]:
    (eta, scale), (greedy_eta, greedy_scale) = PAPER[problem]
    first = pyias.Gamma(eta=eta, scale=scale)
    second = pyias.InverseGamma(eta=greedy_eta, scale=greedy_scale)
    return {
        "gamma": first,
        "inverse gamma": second,
        "local hybrid": pyias.LocalHybrid(first, second),
        "global hybrid": pyias.GlobalHybrid(first, second, switch_at=10),
    }


def early_stopping(case: cases.Case, model: Any, iterations: int, **options: Any) -> pyias.Result:
    inner = pyias.EarlyStopping()
    return case.solve(model=model, inner=inner, max_iter=iterations, tol=0, **options)


def run(report: Report) -> None:
    rows = []
    for case, repeats in (cases.steps(), 25), (cases.stars(), 7), (cases.shapes(), 3):
        for name, model in paper_models(case.name).items():
            ours = partial(early_stopping, case, model, 30)
            theirs = partial(numpy_ias.solve, case, model, 30)
            steps = f"{ours().history.inner_steps.sum()} / {theirs()[1]}"
            works = {"pyias": ours, "NumPy": theirs}
            times = interleaved(works, 1 if report.quick else repeats, warm_up=False)
            ratio = times["NumPy"] / times["pyias"]
            rows.append(
                {"problem": case.name, "model": name, "inner steps, pyias / NumPy": steps}
                | {f"{solver} ms": each.milliseconds for solver, each in times.items()}
                | {"speed-up": ratio}
            )
    note = "Rounding lets the inner steps drift apart. Set-up and input checks are counted."
    report.table("30 iterations with early stopping", rows, note)
