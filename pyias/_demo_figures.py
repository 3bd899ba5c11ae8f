"""The demo's figure: a column for each model, a row for each kind of plot."""

from functools import partial

from matplotlib.figure import Figure

from . import plot
from ._result import Result
from .problems import Problem


def compare(problem: Problem, results: dict[str, Result]) -> Figure:
    truth, is_image = problem.truth, problem.truth.ndim == 2
    rows = [partial(plot.reconstruction, truth=truth)]
    if is_image:
        brightest = int(truth.sum(axis=1).argmax())
        rows.append(partial(plot.profile, truth=truth, row=brightest))
    rows += map(partial, (plot.log_theta, plot.inner_steps, plot.convexity_map))

    heights = [3, 2, 2.6, 1.8, 2] if is_image else [2.6, 2, 1.8, 2]
    figure = Figure(figsize=(3.2 * (len(results) + 1), sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(rows), len(results) + 1, height_ratios=heights)
    for row, title, values in ((0, "truth", truth), (1 + is_image, "data", problem.data)):
        ax = figure.add_subplot(grid[row, 0], title=title)
        if is_image:
            ax.imshow(values, cmap="gray")
            ax.set_axis_off()
        else:
            ax.plot(values, color="0.3")
    for column, (model, result) in enumerate(results.items(), start=1):
        for row, draw in enumerate(rows):
            draw(result, ax=figure.add_subplot(grid[row, column], title="" if row else model))
    return figure
