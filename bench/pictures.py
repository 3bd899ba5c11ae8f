"""The synthetic problems: truth, data, a tuned peer and the default of pyias."""

from typing import Any

import numpy as np

from . import plots, scores
from .cases import Array, Case
from .report import Report

#: By problem: the case, and each solver's answer, that of pyias first.
Shown = dict[str, tuple[Case, dict[str, Array]]]
DRAWN = "steps", "shapes", "stars", "sensing"


def _caption(case: Case, x: Array) -> str:
    if case.name == "stars":
        found, false, amplitude_error = scores.star_score(x, case.truth)
        return f"{found:.0%} found, {false} false, amplitude {amplitude_error:+.0%}"
    return f"error {case.score(x):.3f}" + f", {scores.jumps(x)} jumps" * (case.name == "steps")


def _panel(ax: Any, case: Case, title: str, values: Array) -> None:
    is_data = values is case.data
    ax.set(xticks=[], yticks=[])
    ax.set_title(title, fontsize=10)
    if not is_data and values is not case.truth:
        ax.set_xlabel(_caption(case, values), fontsize=8)
    if is_data and values.ndim == 1:
        ax.plot(values, ".", color="C7", markersize=3)
    elif is_data:
        ax.imshow(values, cmap="gray", interpolation="nearest")
    elif case.name == "steps":
        ax.plot(case.truth, color="0.75", linewidth=3)
        ax.plot(values, linewidth=1)
    elif case.name == "sensing":
        spikes = np.flatnonzero(case.truth)
        ax.plot(spikes, case.truth[spikes], "o", color="0.75", markersize=4)
        ax.vlines(np.arange(values.size), 0, values, linewidth=0.6)
    elif case.name == "stars":
        # Drawn as discs with an area for the amplitude, since single pixels would not be seen.
        down, across = np.nonzero(abs(image := values.reshape(case.shape)) > 0.02)
        ax.imshow(np.zeros(case.shape), cmap="gray")
        ax.scatter(across, down, 5 * abs(image[down, across]), "white", linewidths=0)
        ax.set(xlim=(-0.5, len(image) - 0.5), ylim=(len(image) - 0.5, -0.5))
    else:
        ax.imshow(values.reshape(case.shape), cmap="gray", vmin=0, vmax=1, interpolation="nearest")


def draw(report: Report, shown: Shown) -> None:
    with plots.figure(report, "problems", len(shown), 4, (2.3, 2.3)) as axes:
        for row, (case, answers) in zip(axes, shown.values(), strict=True):
            panels = {f"{case.name}: truth": case.truth, "data": case.data}
            panels |= {f"{name}, tuned": answers[name] for name in list(answers)[1:2]}
            panels["pyias, default"] = answers["pyias"]
            for ax, (title, values) in zip(row, panels.items(), strict=False):
                _panel(ax, case, title, values)
    with plots.figure(report, "overview", 1, 6, (1.6, 1.85)) as axes:
        for pair, name in zip(axes.reshape(3, 2), ("steps", "shapes", "stars"), strict=True):
            case, answers = shown[name]
            for ax, title, values in zip(
                pair, ("data", "pyias"), (case.data, answers["pyias"]), strict=True
            ):
                _panel(ax, case, title, values)
                ax.set(xlabel="", box_aspect=1)
