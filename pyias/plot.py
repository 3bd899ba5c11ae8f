"""Figures of a `Result`, of the kinds in the paper, and of a `Posterior`.

Each function draws on `ax`, or on a new figure, and returns the axes. They need the extra `plot`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array
from ._models import Variational
from ._posterior import Posterior
from ._result import Result
from ._sparsity import Increments, _MeshIncrements
from ._unwrap import unwrap

try:
    from matplotlib.axes import Axes
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation
except ImportError as error:
    raise ImportError(
        "pyias.plot needs matplotlib (the extra `plot`): pip install matplotlib"
    ) from error

__all__ = [
    "convexity_map",
    "inner_steps",
    "log_theta",
    "path",
    "posterior",
    "profile",
    "reconstruction",
    "residuals",
]

#: From a pixel to its neighbours, down and across, in the order of the coefficients.
_OFFSETS = (1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)
_PATCH_SIDE = 4


def reconstruction(
    result: Result,
    truth: ArrayLike | None = None,
    *,
    mesh: Increments | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draws x: a signal as a line, an image as itself, a volume by its middle slice.

    Complex values are shown by their modulus; a joint solve, by a line for each frame or by its
    middle image. A last axis of two or three points holds an image's colours. Given the
    `Increments.on_mesh` of the solve as `mesh`, x is drawn on its triangles. `truth` is drawn
    behind a signal, and sets the grey scale of an image. `style` goes to matplotlib's ``plot``,
    ``imshow`` or ``tripcolor``.
    """
    x, known = _shown(_one(result).x, truth, result._frames)
    if mesh is None and (x.ndim == 1 or (x.ndim == 2 and result._frames is not None)):
        return _draw_signal(_axes(ax), x.T, None if known is None else known.T, style)
    if mesh is not None and result._frames:
        x = x[len(x) // 2]
    return _draw_picture(ax, x, known, mesh, style)


def posterior(
    drawn: Posterior,
    truth: ArrayLike | None = None,
    *,
    level: float = 0.95,
    mesh: Increments | None = None,
    axes: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draws what `Solver.posterior` returns, on two `axes`.

    A signal has its mean within the band of its intervals at this `level`, and then the
    probability that each coefficient is not zero. A picture has its mean, and then the width of
    its intervals. Complex draws are shown by their modulus. `truth` and `mesh` are as in
    `reconstruction`.
    """
    if not isinstance(drawn, Posterior):
        raise TypeError(f"drawn must come from Solver.posterior, not be a {type(drawn).__name__}")
    if axes is not None and np.shape(np.asarray(axes, object)) != (2,):
        raise ValueError("axes must be two matplotlib axes")
    if drawn.draws.dtype.kind == "c":
        drawn = replace(drawn, draws=abs(drawn.draws))
    mean, known = _shown(drawn.mean, truth)
    low, high = (_shown(end, None)[0] for end in drawn.interval(level))
    is_signal, label = mean.ndim == 1 and mesh is None, f"{100 * level:g}% interval"
    first, second = _two_axes(is_signal) if axes is None else axes
    if is_signal:
        _draw_signal(first, mean, known, {"label": "mean", "color": "C0", "linewidth": 1})
        band: dict[str, Any] = {"color": "C0", "alpha": 0.3, "linewidth": 0, "zorder": 2}
        first.fill_between(np.arange(mean.size), low, high, label=label, **band)
        first.legend()
        second.vlines(np.arange(drawn.inclusion.size), 0, drawn.inclusion.ravel())
        second.set(xlabel="coefficient", ylabel="inclusion", ylim=(0, 1.05))
    else:
        _draw_picture(first, mean, known, mesh, {})
        width = high - low if mean.ndim < 3 else (high - low).max(axis=2)
        _draw_picture(second, width, None, mesh, {"cmap": "magma", "vmin": 0})
        _colour_bar(second, f"width of the {label}")
    return first, second


def profile(
    result: Result,
    truth: ArrayLike | None = None,
    *,
    row: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws a `row` (by default the middle one) of the image that `reconstruction` shows."""
    x, known = _shown(_one(result).x, truth, result._frames)
    if x.ndim < 2:
        raise ValueError(f"result.x has shape {result.x.shape}, but a profile needs an image")
    row = len(x) // 2 if row is None else row
    if not -len(x) <= row < len(x):
        raise ValueError(f"row is {row}, but the image has {len(x)} rows")
    ax = _draw_signal(_axes(ax), x[row], None if known is None else known[row], {})
    if x.ndim == 3:
        for line, colour in zip(ax.lines[-x.shape[2] :], ("C3", "C2", "C0"), strict=False):
            line.set_color(colour)
    ax.set(xlabel="column", ylabel=f"x in row {row}")
    return ax


def residuals(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws b − Ax in units of the noise: a series as points, an image as itself.

    A good fit leaves no pattern, and 99.7% of the values between the dashed lines at ±3. Complex
    values are shown by their real part, a volume by its middle slice, and colours side by side.
    """
    values = np.ma.asarray(_one(result).residual * result._whitening)
    values = values.reshape(result._grid if result._frames is None else (-1, *result._grid))
    values = values.real * np.sqrt(2) if values.dtype.kind == "c" else values
    ax = _axes(ax)
    if len(result._grid) < 2:
        ax.plot(values.T, linestyle="none", marker=".", markersize=3)
        for level, style in ((-3, "--"), (0, "-"), (3, "--")):
            ax.axhline(level, color="0.4", linestyle=style, linewidth=0.8)
        ax.set(xlabel="datum", ylabel="residual ÷ noise")
        return ax
    image = _shown(values, None, result._frames)[0]
    if image.ndim == 3:
        image = image.transpose(0, 2, 1).reshape(len(image), -1)
    _draw_image(ax, image, {"cmap": "RdBu_r", "vmin": -4, "vmax": 4})
    _colour_bar(ax, "residual ÷ noise", extend="both")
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


def log_theta(result: Result, *, mesh: Increments | None = None, ax: Axes | None = None) -> Axes:
    """Draws log₁₀ θ, as an image if the variances belong to pixels, their edges or patches.

    A pixel then shows the largest variance of its edges, or of the patch around it. Given `mesh`,
    each triangle shows its own. Zeros show as the least positive value.
    """
    theta = _theta_by_pixel(_one(result))
    positive = theta[theta > 0]
    logarithm = np.log10(theta.clip(min=positive.min() if positive.size else np.finfo(float).tiny))
    if mesh is not None:
        ax = _draw_mesh(ax, logarithm, mesh, "cells", {"cmap": "magma"})
    elif logarithm.ndim == 2:
        ax = _draw_image(_axes(ax), logarithm, {"cmap": "magma"})
    else:
        ax = _axes(ax)
        ax.plot(logarithm, linewidth=1)
        ax.set(xlabel="component", ylabel="log₁₀ θ")
        return ax
    _colour_bar(ax, "log₁₀ θ")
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
    if isinstance(_one(result).model, Variational):
        raise ValueError("the result's model is Variational, which has no convexity region to draw")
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


def _two_axes(stacked: bool) -> tuple[Axes, Axes]:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=None if stacked else (9, 4), layout="constrained")
    if stacked:
        first, second = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    else:
        first, second = figure.subplots(1, 2)
    return first, second


def _one(result: Result) -> Result:
    if not isinstance(result, Result):
        hint = "; pyias.plot.posterior draws that" * isinstance(result, Posterior)
        raise TypeError(f"result must be one Result, not a {type(result).__name__}{hint}")
    return result


def _has_colours(grid: tuple[int, ...]) -> bool:
    return len(grid) > 2 and grid[-1] in (2, 3)


def _shown(
    x: Array, truth: ArrayLike | None, frames: int | None = None
) -> tuple[Array, Array | None]:
    """At most two axes of x and of the truth, and a third if it holds colours."""
    axes = 2 + _has_colours(x.shape[frames is not None :])
    if truth is None:
        return _real_slice(x, axes), None
    known = unwrap(truth, "truth")
    if known.shape != x.shape:
        raise ValueError(f"truth has shape {known.shape}, but x has shape {x.shape}")
    return _real_slice(x, axes), _real_slice(known, axes)


def _real_slice(values: Array, axes: int = 2) -> Array:
    while values.ndim > axes:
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


def _draw_picture(
    ax: Axes | None, x: Array, truth: Array | None, mesh: Increments | None, style: dict[str, Any]
) -> Axes:
    if truth is not None and "norm" not in style:
        style = {"vmin": truth.min(), "vmax": truth.max()} | style
    style = {"cmap": "gray"} | style
    if mesh is not None:
        return _draw_mesh(ax, x, mesh, "points", {"shading": "gouraud"} | style)
    if x.ndim == 3:
        # imshow applies no scale to colours, and needs all three.
        norm = style.pop("norm", None) or Normalize(
            style.pop("vmin", None), style.pop("vmax", None)
        )
        scaled = np.asarray(norm(x.ravel())).reshape(x.shape).clip(0, 1)
        x = np.pad(scaled, ((0, 0), (0, 0), (0, 3 - x.shape[2])))
    return _draw_image(_axes(ax), x, style)


def _draw_mesh(
    ax: Axes | None, values: Array, mesh: Increments, owners: str, style: dict[str, Any]
) -> Axes:
    """The values belong to the mesh's "points" or to its "cells"."""
    if not isinstance(mesh, _MeshIncrements):
        raise TypeError(f"mesh is {mesh!r:.60}, but must come from Increments.on_mesh")
    if mesh.points.shape[1] != 2:
        raise ValueError("mesh has points in space, but only a plane mesh can be drawn")
    if values.shape != (count := len(getattr(mesh, owners)),):
        raise ValueError(f"mesh has {count} {owners}, but the values have shape {values.shape}")
    ax, triangles = _axes(ax), Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.cells)
    if owners == "cells":
        ax.tripcolor(triangles, facecolors=values, **style)
    else:
        ax.tripcolor(triangles, values, **style)
    ax.set(xticks=[], yticks=[], aspect="equal")
    return ax


def _colour_bar(ax: Axes, label: str, **style: Any) -> None:
    shown = ax.images[-1] if ax.images else ax.collections[-1]
    ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.8, **style)


def _centred(block: Array, grid: tuple[int, ...]) -> Array:
    """Cropped to the grid, or padded to it with zeros, evenly on both sides."""
    excess = np.subtract(block.shape, grid).clip(min=0) // 2
    block = block[excess[0] :, excess[1] :][: grid[0], : grid[1]]
    return np.pad(block, [(gap // 2, gap - gap // 2) for gap in np.subtract(grid, block.shape)])


def _edges_by_pixel(theta: Array, grid: tuple[int, ...]) -> Array | None:
    # Along an offset, free, periodic and zero boundaries have fewer edges than pixels, as many,
    # and more.
    for directions, extra in itertools.product((2, 4, 8), (-1, 0, 1)):
        shapes = grid + extra * np.abs(_OFFSETS[:directions])
        ends = shapes.prod(axis=1).cumsum()
        if shapes.min() >= 0 and theta.size == ends[-1]:
            blocks = map(np.reshape, np.split(theta, ends[:-1]), shapes)
            largest: Array = np.max([_centred(block, grid) for block in blocks], axis=0)
            return largest
    return None


def _patches_by_pixel(theta: Array, grid: tuple[int, ...]) -> Array | None:
    places = tuple(size - _PATCH_SIDE + 1 for size in grid[:2])
    layout = _PATCH_SIDE**2 - 1, *places, math.prod(grid[2:])
    if min(places) < 1 or theta.size != math.prod(layout):
        return None
    return _centred(theta.reshape(layout).max(axis=(0, 3)), grid[:2])


def _theta_by_pixel(result: Result) -> Array:
    """θ as an image where its size shows how it lies on x's grid; else as it is."""
    theta, grid = result.theta, result.x.shape[result._frames is not None :]
    if theta.ndim > 1 or len(grid) != 2 + _has_colours(grid):
        return _real_slice(theta)
    if (image := _patches_by_pixel(theta, grid)) is not None:
        return image
    if len(grid) > 2:
        return theta
    if (image := _edges_by_pixel(theta, grid)) is not None:
        return image
    height, width = grid
    # Isotropic increments have a variance a pixel. A free boundary lacks the last; a zero boundary
    # adds a row before them and a column after.
    pixels = height * width
    if theta.size in (pixels - 1, pixels):
        return np.pad(theta, (0, pixels - theta.size)).reshape(grid)
    if theta.size == width + pixels + height:
        return theta[width:-height].reshape(grid)
    return theta
