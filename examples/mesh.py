"""Two objects in a round tank, at the points of a triangular mesh, seen by 150 blurred sensors."""

import numpy as np
from _picture import command_line, panels
from numpy.typing import NDArray
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)


def sunflower(count: int) -> NDArray[np.float64]:
    """Points spread evenly over the unit disc."""
    radius, angle = np.sqrt(np.linspace(0, 1, count)), 2.39996 * np.arange(count)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


points, sensors = sunflower(2000), sunflower(150)
distances = cdist(points, [[-0.3, 0.25], [0.45, -0.35]])
truth = (distances < [0.38, 0.25]) @ np.array([1, -0.7])
A = np.exp(-cdist(sensors, points, "sqeuclidean") / (2 * 0.1**2))
b = random.normal(A @ truth, 0.3)

mesh = pyias.Increments.on_mesh(points, Delaunay(points).simplices)
result = pyias.solve(A, b, noise_std=0.3, sparsity=mesh)
print(f"relative error: {np.linalg.norm(result.x - truth) / np.linalg.norm(truth):.3f}")

with panels(out, "sensors", "estimate", "variance of each triangle") as (left, middle, right):
    left.scatter(sensors[:, 0], sensors[:, 1], c=b, s=120, cmap="viridis")
    left.set(xticks=[], yticks=[], aspect="equal")
    pyias.plot.reconstruction(result, truth, mesh=mesh, ax=middle, cmap="viridis")
    pyias.plot.log_theta(result, mesh=mesh, ax=right)
