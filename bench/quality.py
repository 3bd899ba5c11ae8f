"""How good the default answers are, given only the noise level, the sparsity and the bounds."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pyias

from . import cases, pictures, plots, scores, star_field, tuned
from .cases import Array, Case
from .report import Report, Row, verdict
from .timing import Spread

RECOVERED = 0.05
SENSING_PEERS = {"Lasso": tuned.lasso, "MCP": tuned.mcp, "OMP": tuned.omp}
#: Turns an answer for each case into the text of a result, and whether it meets the target.
Judge = Callable[[list[Case], list[Array]], tuple[str, bool]]


class Trial(NamedTuple):
    title: str
    cases: list[Case]
    target: str
    judge: Judge
    peers: dict[str, tuned.Candidates]
    #: What a peer's weight is chosen to minimise.
    loss: Callable[[Case, Array], Any] = Case.loss
    model: Any = None


def _scores(problems: list[Case], answers: list[Array]) -> Array:
    return np.array([case.score(x) for case, x in zip(problems, answers, strict=True)])


def judge_jumps(problems: list[Case], answers: list[Array]) -> tuple[str, bool]:
    counts = np.array([scores.jumps(x) for x in answers])
    text = f"5 jumps in {sum(counts == 5)} of {counts.size}, median {np.median(counts):g}"
    return f"{text}; error {_scores(problems, answers).mean():.3f}", np.mean(counts == 5) >= 0.9


def judge_stars(problems: list[Case], answers: list[Array]) -> tuple[str, bool]:
    """By the worst seed, for each of the three figures."""
    each = [scores.star_score(x, case.truth) for case, x in zip(problems, answers, strict=True)]
    found, false, errors = zip(*each, strict=True)
    worst = max(errors, key=abs)
    text = f"worst seeds: {min(found):.1%} found, {max(false)} false, amplitude {worst:+.1%}"
    return text, min(found) >= 0.98 and max(false) <= 1 and abs(worst) <= 0.03


def _star_loss(case: Case, x: Array) -> tuple[float, float]:
    found, false, amplitude_error = scores.star_score(x, case.truth)
    return round((1 - found) * np.count_nonzero(case.truth)) + false, abs(amplitude_error)


def judge_recovery(problems: list[Case], answers: list[Array]) -> tuple[str, bool]:
    errors = _scores(problems, answers)
    text = f"{sum(errors < RECOVERED)} of {errors.size}; median error {np.median(errors):.3f}"
    return text, np.mean(errors < RECOVERED) >= 0.7


def by_mean(meets: Callable[[float], bool], digits: int = 3) -> Judge:
    def judge(problems: list[Case], answers: list[Array]) -> tuple[str, bool]:
        values = _scores(problems, answers)
        text = f"{problems[0].metric} {values.mean():.{digits}f}"
        extent = f" ({values.min():.{digits}f}–{values.max():.{digits}f})"
        return text + extent * (values.size > 1), meets(values.mean())

    return judge


def synthetic_trials(seeds: range) -> list[Trial]:
    def seeded(make: Callable[..., Case], **sizes: int) -> list[Case]:
        return [make(seed, **sizes) for seed in seeds]

    return [
        Trial(
            "steps",
            seeded(cases.steps),
            "5 jumps in 9 of 10",
            judge_jumps,
            {"total variation": tuned.exact_lasso, "OMP": tuned.omp},
        ),
        Trial(
            "shapes",
            seeded(cases.shapes),
            "≤ 0.10 (aim 0.085)",
            by_mean(lambda error: error <= 0.1),
            {"total variation": tuned.total_variation},
        ),
        Trial(
            "stars",
            seeded(cases.stars),
            "≥ 98% found, ≤ 1 false, amplitude within 3%",
            judge_stars,
            {"Lasso": tuned.lasso, "MCP": tuned.mcp},
            _star_loss,
        ),
        Trial(
            "sensing, k = 100",
            seeded(cases.sensing, k=100),
            f"error < {RECOVERED} in 7 of 10",
            judge_recovery,
            SENSING_PEERS,
        ),
    ]


def measured_trials(report: Report) -> list[Trial]:
    trials, variation = [], {"total variation": tuned.total_variation}
    with report.optional("ct_disc"):
        scan, judge = cases.ct_disc(report), by_mean(lambda score: score >= 0.78)
        trials.append(Trial("ct_disc, x ≥ 0", [scan], "≥ 0.78 (aim 0.80)", judge, variation))
    with report.optional("camera_shake"):
        photo, judge = cases.camera_shake(report), by_mean(lambda psnr: psnr >= 32.7, digits=2)
        trial = Trial("camera_shake, Gamma()", [photo], "≥ 32.7 dB (aim 33.6)", judge, variation)
        trials.append(
            trial._replace(peers=variation | {"Wiener": tuned.wiener}, model=pyias.Gamma())
        )
    with report.optional("calcium"):
        traces, judge = cases.calcium(report), by_mean(lambda score: score >= 0.65)
        peers = {"non-negative ℓ1": tuned.nonnegative_l1}
        traces = traces[:2] if report.quick else traces
        trials.append(Trial("calcium, x ≥ 0", traces, "≥ 0.65 (aim 0.71)", judge, peers))
    return trials


def answers_of(report: Report, trial: Trial) -> tuple[dict[str, list[Array]], int]:
    """By solver, an answer for each case; and how many of pyias's came with a warning."""
    results = [case.solve(model=trial.model) for case in trial.cases]
    answers = {"pyias": [result.x for result in results]}
    for name, candidates in trial.peers.items():
        with report.optional(name):
            answers[name] = [
                min(candidates(case), key=partial(trial.loss, case)) for case in trial.cases
            ]
    return answers, sum(bool(result._warnings) for result in results)


def main_table(report: Report, seeds: range) -> None:
    rows, shown, trials = [], {}, synthetic_trials(seeds) + measured_trials(report)
    for trial in trials:
        answers, warned = answers_of(report, trial)
        for name, each in answers.items():
            text, met = trial.judge(trial.cases, each)
            row = {"problem": trial.title, "solver": name, "result": text}
            row["_scores"] = _scores(trial.cases, each)
            if name == "pyias":
                row["result"] += f"; {warned} of {len(each)} warned" * bool(warned)
                row["target"] = verdict(trial.target, met)
            rows.append(row)
        if trial.cases[0].truth is not None:
            first = {name: each[0] for name, each in answers.items()}
            shown[trial.cases[0].name] = trial.cases[0], first
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]}. pyias is not tuned. Each peer has its weight chosen "
        "against the answer for every seed or trace; total variation on an image also has its "
        "best iterate, and the better of its isotropic and anisotropic forms. On stars "
        "the weight is for the fewest missed and false stars, then for the amplitude. "
    )
    report.table("Defaults", rows, note + cases.credit(*(each.cases[0].name for each in trials)))
    with report.optional("the pictures"):
        pictures.draw(report, shown)


def noise_table(report: Report, seeds: range) -> None:
    rows = []
    for make in cases.steps, cases.shapes, cases.stars, partial(cases.sensing, k=40):
        problems = list(map(make, seeds))
        results = [case.solve(noise_std=None) for case in problems]
        ratio = Spread([r.noise_std / c.noise_std for c, r in zip(problems, results, strict=True)])
        error = Spread(_scores(problems, [result.x for result in results]))
        rows.append(
            {"problem": problems[0].name, "estimate ÷ true level": ratio, "relative error": error}
            | {"target": verdict("within 25%", abs(ratio.samples - 1).max() <= 0.25)}
        )
    report.table("Noise level not given", rows, "Every seed must be within the target.")


def coverage_table(report: Report, seeds: range) -> None:
    rows: list[Row] = []
    for make in partial(cases.sensing, k=40), cases.steps:
        for name, model in ("default", None), ("Gamma()", pyias.Gamma()):
            inside, on = [], []
            for case in map(make, seeds):
                solver = case.solver(model=model)
                result = solver.solve(case.data)
                inside.append(scores.covered(result.x, solver.posterior_std(result), case.truth))
                near_jump = np.convolve(np.diff(case.truth, prepend=0) != 0, np.ones(11), "same")
                on.append((near_jump if case.boundary else case.truth) != 0)
            inside, on = np.array(inside), np.array(on)
            rows.append(
                {"problem": case.name, "model": name, "% on the support": 100 * inside[on].mean()}
                | {"% off it": 100 * inside[~on].mean()}
            )
    note = (
        "How often x ± 1.96 `posterior_std` holds the truth; 95% is nominal. The bars are "
        "conditional on θ. sensing has k = 40. For steps, the support is within 5 samples of a "
        "true jump."
    )
    report.table("Coverage of the error bars", rows, note)


def recovery_curve(report: Report, seeds: range) -> None:
    sizes, rows = [60, 110] if report.quick else [40, 60, 70, 80, 90, 100, 110, 120, 140], []
    for k in sizes:
        problems = [cases.sensing(seed, k=k) for seed in seeds]
        answers, _ = answers_of(report, Trial("", problems, "", judge_recovery, SENSING_PEERS))
        hits = {name: sum(_scores(problems, each) < RECOVERED) for name, each in answers.items()}
        rows.append({"k": k} | hits)
    note = f"Seeds of {len(seeds)} with an error below {RECOVERED}. The peers are tuned as above."
    report.table("Recovery of k spikes, 400 × 2000", rows, note)
    shares = {name: (sizes, [row[name] / len(seeds) for row in rows]) for name in hits}
    labels = {"xlabel": "non-zeros k", "ylabel": f"share of seeds with error < {RECOVERED}"}
    plots.curves(report, "recovery", {"400 data, 2000 unknowns; peers tuned": shares}, **labels)


def run(report: Report) -> None:
    seeds = range(cases.FIRST_SEED, cases.FIRST_SEED + (2 if report.quick else 10))
    for part in main_table, noise_table, coverage_table, recovery_curve:
        part(report, seeds)
    with report.optional("star_field"):
        star_field.run(report)
