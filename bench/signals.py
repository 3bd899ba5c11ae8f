"""Whole calls on long signals, with no noise level given, beside OASIS and ruptures."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import pyias

from . import cases, scores
from .cases import Array
from .report import Report, Row
from .timing import Spread, interleaved

Method = Callable[[Array], Array]

FRAMES = np.arange(240) / 60
RESPONSE = np.exp(-FRAMES / 0.5) - np.exp(-FRAMES / 0.035)
CALCIUM_NOTE = (
    "One thread. Times and correlations with the recorded spikes are means over the traces. pyias "
    "is given the response, and x ≥ 0; the plain call has each trace less its 15th percentile. "
    "OASIS estimates its own response and a constant baseline, and its default is of first order. "
)
GROWTH_NOTE = "The long trace is each trace ten times over, so that it is no harder."
CHANGES_NOTE = (
    "One thread. KernelCPD has the linear kernel and the penalty 2 σ² ln n, with σ from the median "
    "difference of neighbours. The long signal is the profiles end to end, repeated. "
)


def measure(
    methods: Mapping[str, Method], signals: Sequence[Array], repeats: int
) -> tuple[dict[str, Spread], dict[str, list[Array]]]:
    """For each method, the seconds for a signal, and its answers."""
    answers: dict[str, list[Array]] = {}

    def work(name: str) -> None:
        answers[name] = list(map(methods[name], signals))

    works = {name: partial(work, name) for name in methods}
    seconds = interleaved(works, repeats, warm_up=repeats > 1)
    return {name: each * (1 / len(signals)) for name, each in seconds.items()}, answers


def spikes(trace: Array, **options: Any) -> Array:
    A = pyias.Convolution(RESPONSE, trace.shape, origin=0)
    return pyias.solve(A, trace, bounds=(0, None), threads=1, progress=False, **options).x


DECONVOLUTIONS: dict[str, Method] = {
    "pyias": lambda trace: spikes(trace - np.percentile(trace, 15)),
    "pyias, Smooth()": partial(spikes, background=pyias.Smooth()),
}


def calcium_rows(report: Report, traces: Sequence[Array], counts: Array) -> Iterator[Row]:
    peers: dict[str, Method] = {}
    with report.optional("OASIS"):
        from oasis.functions import deconvolve

        second = partial(deconvolve, g=(None, None), penalty=1)
        peers["OASIS, default"] = lambda trace: deconvolve(trace, penalty=1)[1]
        peers["OASIS, second order"] = lambda trace: second(trace)[1]
        peers["OASIS, second order, refined"] = lambda trace: second(trace, optimize_g=5)[1]
    seconds, answers = measure(DECONVOLUTIONS | peers, traces, 1 if report.quick else 5)
    for name, own in seconds.items():
        score = np.mean(list(map(scores.spike_correlation, answers[name], counts)))
        row: Row = {"solver": name, "correlation": f"{score:.3f}", "ms": own.milliseconds}
        if peers and name in DECONVOLUTIONS:
            ratios = {f"time / {peer}": own / seconds[peer] for peer in peers}
            row |= ratios
        yield row


def growth_rows(report: Report, traces: Sequence[Array]) -> Iterator[Row]:
    for name, method in DECONVOLUTIONS.items():
        methods = {"short": method, "long": lambda trace, fit=method: fit(np.tile(trace, 10))}
        seconds, _ = measure(methods, traces, 1 if report.quick else 3)
        growth = seconds["long"] / seconds["short"]
        yield {
            "solver": name,
            "ms": seconds["short"].milliseconds,
            "ms, ten times as long": seconds["long"].milliseconds,
            "ratio": growth,
        }


def jumps(y: Array) -> Array:
    options = {"sparsity": pyias.Increments(y.size), "threads": 1, "progress": False}
    return np.flatnonzero(pyias.solve(pyias.Identity(y.size), y, **options).support) + 1


def change_row(report: Report, signals: Sequence[Array], breaks: Any, repeats: int) -> Row:
    methods: dict[str, Method] = {"pyias": jumps}
    with report.optional("ruptures"):
        from ruptures import KernelCPD

        def kernel_jumps(y: Array) -> Array:
            penalty = 2 * np.log(y.size) * scores.noise_level(y) ** 2
            return np.array(KernelCPD("linear").fit(y).predict(pen=penalty)[:-1])

        methods["KernelCPD"] = kernel_jumps
    seconds, answers = measure(methods, signals, repeats)
    row: Row = {"points": signals[0].size}
    for name in methods:
        row[f"{name} F1"] = f"{np.mean(list(map(scores.change_f1, answers[name], breaks))):.3f}"
        row[f"{name} ms"] = seconds[name].milliseconds
    if "KernelCPD" in methods:
        row["pyias / KernelCPD"] = seconds["pyias"] / seconds["KernelCPD"]
    return row


def end_to_end(signals: Array, breaks: Array, size: int) -> tuple[Array, Array]:
    """One signal of that size, and its change points, among which are the joins."""
    length = signals.shape[1]
    starts = np.arange(0, size, length)
    places = np.r_[
        starts[1:], (starts[:, None] + np.resize(breaks, (starts.size, breaks.shape[1]))).flat
    ]
    return np.resize(signals, size), np.sort(places[places < size])


def run(report: Report) -> None:
    with report.optional("calcium"):
        recording = report.measured("calcium")
        traces = list(recording["dff"].astype(float)[: 1 if report.quick else None])
        rows = list(calcium_rows(report, traces, recording["spike_counts"]))
        report.table("Calcium traces", rows, CALCIUM_NOTE + cases.credit("calcium"))
        report.table("Ten times the length", list(growth_rows(report, traces)), GROWTH_NOTE)
    with report.optional("copynumber"):
        profiles = report.measured("copynumber")
        signals, breaks = profiles["y"].astype(float), profiles["breaks"]
        long, places = end_to_end(signals, breaks, 30_000 if report.quick else 10**6)
        rows = [
            change_row(report, list(signals), breaks, 1 if report.quick else 5),
            change_row(report, [long], [places], 1 if report.quick else 3),
        ]
        report.table("Change points", rows, CHANGES_NOTE + cases.credit("copynumber"))
