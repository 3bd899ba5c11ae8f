"""Figures of a `Result`, of the kinds in the paper. They need the extra `plot`.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array
from ._result import Result

try:
    from matplotlib.axes import Axes
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "pyias.plot needs matplotlib (the extra `plot`): pip install matplotlib"
    ) from error

__all__ = [
    "convexity_map",
    "inner_steps",
    "log_theta",
    "path",
    "profile",
    "reconstruction",
    "residuals",
]


def reconstruction(
    result: Result, truth: ArrayLike | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draws x: a signal as a line, an image as itself, a volume by its middle slice.

    Complex values are shown by their modulus; a joint solve, by a line for each frame or by its
    middle image. `truth` is drawn behind a signal, and sets the grey scale of an image. `style`
    goes to matplotlib's ``plot`` or ``imshow``.
    """
    x, known = _shown(result, truth)
    ax = _axes(ax)
    if x.ndim == 1 or (x.ndim == 2 and result._frames is not None):
        return _draw_signal(ax, x.T, None if known is None else known.T, style)
    if known is not None and "norm" not in style:
        style = {"vmin": known.min(), "vmax": known.max()} | style
    return _draw_image(ax, x, {"cmap": "gray"} | style)


def profile(
    result: Result,
    truth: ArrayLike | None = None,
    *,
    row: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws a `row` (by default the middle one) of the image that `reconstruction` shows."""
    x, known = _shown(result, truth)
    if x.ndim != 2:
        raise ValueError(f"result.x has shape {result.x.shape}, but a profile needs an image")
    row = len(x) // 2 if row is None else row
    if not -len(x) <= row < len(x):
        raise ValueError(f"row is {row}, but the image has {len(x)} rows")
    ax = _draw_signal(_axes(ax), x[row], None if known is None else known[row], {})
    ax.set(xlabel="column", ylabel=f"x in row {row}")
    return ax


def residuals(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws b − Ax in units of the noise: a series as points, an image as itself.

    A good fit leaves no pattern, and 99.7% of the values between the dashed lines at ±3. Complex
    values are shown by their real part, and a volume by its middle slice.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be one Result, not a {type(result).__name__}")
    values = np.ma.asarray(result.residual * result._whitening)
    values = values.reshape(result._grid if result._frames is None else (-1, *result._grid))
    values = values.real * np.sqrt(2) if values.dtype.kind == "c" else values
    ax = _axes(ax)
    if len(result._grid) < 2:
        ax.plot(values.T, linestyle="none", marker=".", markersize=3)
        for level, style in ((-3, "--"), (0, "-"), (3, "--")):
            ax.axhline(level, color="0.4", linestyle=style, linewidth=0.8)
        ax.set(xlabel="datum", ylabel="residual ÷ noise")
        return ax
    _draw_image(ax, _real_slice(values), {"cmap": "RdBu_r", "vmin": -4, "vmax": 4})
    ax.figure.colorbar(ax.images[-1], ax=ax, label="residual ÷ noise", shrink=0.8, extend="both")
    return ax


def path(results: Sequence[Result], *, ax: Axes | None = None) -> Axes:
    """Draws the prediction error against the scale, for the results of `Solver.path`.

    A ring marks the least error. A scale with many values is shown by their median.
    """
    if isinstance(results, Result) or not results:
        raise ValueError("results must be the list that Solver.path returns, and not empty")
    if any(result.prediction_error is None for result in results):
        raise ValueError("a result has no prediction_error; pass those of Solver.path")
    errors = np.array([result.prediction_error for result in results], float)
    scales = np.array([np.median(result.model._stages()[0].model.scale) for result in results])
    order, best, ax = scales.argsort(), errors.argmin(), _axes(ax)
    ax.plot(scales[order], errors[order], marker=".")
    ax.plot(scales[best], errors[best], "o", color="C3", fillstyle="none", markersize=11)
    ax.set(xscale="log", xlabel="scale (weaker penalty →)", ylabel="estimated prediction error")
    return ax


def log_theta(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws log₁₀ θ, as an image if the variances belong to pixels or to the edges between them.

    A pixel then shows the larger variance of its edges. Zeros show as the least positive value.
    """
    theta = _theta_by_pixel(result)
    positive = theta[theta > 0]
    logarithm = np.log10(theta.clip(min=positive.min() if positive.size else np.finfo(float).tiny))
    ax = _axes(ax)
    if logarithm.ndim == 1:
        ax.plot(logarithm, linewidth=1)
        ax.set(xlabel="component", ylabel="log₁₀ θ")
    else:
        _draw_image(ax, logarithm, {"cmap": "magma"})
        ax.figure.colorbar(ax.images[-1], ax=ax, label="log₁₀ θ", shrink=0.8)
    return ax


def inner_steps(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws the number of inner (CGLS) steps in each iteration, in a colour for each stage."""
    history, ax = result.history, _axes(ax)
    colours = [f"C{stage}" for stage in history.stage]
    ax.bar(np.arange(1, result.n_iter + 1), history.inner_steps, width=1, color=colours)
    ax.set(xlabel="iteration", ylabel="inner steps")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    return ax


def convexity_map(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws, by iteration, the components inside (pale) and outside (dark) the convexity region.

    The region is that of the greedier model; a convex model has every component inside. Where
    components outnumber the pixels of the axes, the shade gives the share that is outside.
    """
    ax, size = _axes(ax), result.theta.size
    mapped = len(range(0, size, result._convex_stride))
    if result._convex_map.size:
        inside = np.unpackbits(result._convex_map, axis=1, count=mapped, bitorder="little")
    else:
        inside = np.ones((result.n_iter, mapped), np.uint8)
    columns = min(mapped, max(int(ax.bbox.width), 1))
    edges = np.arange(columns + 1) * mapped // columns
    share = 1 - np.add.reduceat(inside, edges[:-1], axis=1, dtype=float) / np.diff(edges)
    ax.imshow(
        share**0.4,  # so that a lone component outside stays visible
        cmap=LinearSegmentedColormap.from_list("convexity", ["#f1f6ee", "#16325c"]),
        vmin=0,
        vmax=1,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, size - 0.5, 0.5, result.n_iter + 0.5),
    )
    ax.set(xlabel="component (dark: not convex)", ylabel="iteration")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return ax


def _axes(given: Axes | None) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def _shown(result: Result, truth: ArrayLike | None) -> tuple[Array, Array | None]:
    if truth is None:
        return _real_slice(result.x), None
    known = np.asarray(truth)
    if known.shape != result.x.shape:
        raise ValueError(f"truth has shape {known.shape}, but x has shape {result.x.shape}")
    return _real_slice(result.x), _real_slice(known)


def _real_slice(values: Array) -> Array:
    while values.ndim > 2:
        values = values[len(values) // 2]
    return abs(values) if values.dtype.kind == "c" else values


def _draw_signal(ax: Axes, signal: Array, truth: Array | None, style: dict[str, Any]) -> Axes:
    if truth is not None:
        ax.plot(truth, color="0.75", linewidth=3, label="truth")
    style = {"label": "estimate"} | style
    ax.plot(signal, **style)
    ax.set(xlabel="index", ylabel="x")
    return ax


def _draw_image(ax: Axes, image: Array, style: dict[str, Any]) -> Axes:
    ax.imshow(image, **style)
    ax.set(xticks=[], yticks=[])
    return ax


def _theta_by_pixel(result: Result) -> Array:
    """θ as an image where its size shows how it lies on x's grid; else as it is."""
    theta, grid = result.theta, result.x.shape[result._frames is not None :]
    if theta.ndim > 1 or len(grid) != 2:
        return _real_slice(theta)
    height, width = grid
    # Free, periodic and zero boundaries have one edge fewer than pixels, as many, and one more.
    for extra in (-1, 0, 1):
        vertical = (height + extra) * width
        if theta.size == vertical + height * (width + extra):
            down = theta[:vertical].reshape(height + extra, width)
            across = theta[vertical:].reshape(height, width + extra)
            down, across = np.pad(down, ((0, 1), (0, 0))), np.pad(across, ((0, 0), (0, 1)))
            larger: Array = np.maximum(down[:height], across[:, :width])
            return larger
    # Isotropic increments have a variance a pixel. A free boundary lacks the last; a zero boundary
    # adds a row before them and a column after.
    pixels = height * width
    if theta.size in (pixels - 1, pixels):
        return np.pad(theta, (0, pixels - theta.size)).reshape(grid)
    if theta.size == width + pixels + height:
        return theta[width:-height].reshape(grid)
    return theta
