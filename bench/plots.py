"""Figures, which are skipped where matplotlib is missing."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from .report import Report

#: For each solver, the horizontal and the vertical values.
Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]


@contextmanager
def figure(
    report: Report, name: str, rows: int, columns: int, size: tuple[float, float]
) -> Iterator[Any]:
    """Gives a grid of axes, each of `size` inches, and saves it with a palette to keep it small."""
    from matplotlib.figure import Figure
    from PIL import Image

    canvas = Figure((columns * size[0], rows * size[1]), layout="constrained")
    yield canvas.subplots(rows, columns, squeeze=False)
    buffer = io.BytesIO()
    canvas.savefig(buffer, dpi=100, format="png")
    Image.open(buffer).convert("RGB").quantize(256).save(report.out / f"{name}.png", optimize=True)


def curves(report: Report, name: str, panels: Mapping[str, Curves], **axis: Any) -> None:
    """A panel for each title. `axis` goes to ``Axes.set``; a list has a value for each panel."""
    solvers = list(dict.fromkeys(solver for panel in panels.values() for solver in panel))
    size = (4.2, 3.9) if len(panels) > 1 else (6, 3.8)
    with report.optional(f"{name}.png"), figure(report, name, 1, len(panels), size) as axes:
        for index, (ax, (title, panel)) in enumerate(zip(axes[0], panels.items(), strict=True)):
            for solver, (x, y) in panel.items():
                ours = solver.startswith("pyias")
                style = {"marker": "o" if ours else "", "zorder": 3 if ours else 2}
                ax.plot(x, y, color=f"C{solvers.index(solver)}", label=solver, **style)
            ax.set(title=title, **{k: v[index] if type(v) is list else v for k, v in axis.items()})
            if ax.get_xscale() == "log" and ax.get_xlim()[1] < 30 * ax.get_xlim()[0]:
                ax.set_xscale("log", subs=[2, 5])  # more labels than these collide
            ax.grid(alpha=0.25)
        lines = {line.get_label(): line for ax in axes[0] for line in ax.lines}
        place = {"loc": "outside lower center", "ncols": 4, "frameon": False}
        ax.figure.legend(lines.values(), lines, fontsize=9, **place)
