"""The baseline: IAS with early stopping in NumPy and SciPy, on a whitened problem.

CGLS on A Lθ⁺ is carried in x, as conjugate gradients preconditioned by the prior covariance
(Lᵀ θ⁻¹ L)⁻¹. The iterates are the paper's, for one solve with the Laplacian a step instead of two.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import pyias

from .cases import Array, Case, Product


def grid_increments(side: int) -> sp.csr_matrix:
    """Of a square image that is zero outside: down, then across."""
    line, eye = sp.eye(side + 1, side) - sp.eye(side + 1, side, -1), sp.eye(side)
    return sp.vstack([sp.kron(line, eye), sp.kron(eye, line)], format="csr")


def superlu(laplacian: sp.csc_matrix) -> Product:
    options = {"SymmetricMode": True}
    return splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


class Pixels:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.size = int(np.prod(shape))

    def coefficients(self, x: Array) -> Array:
        return x

    def unknown(self, y: Array, x: Array) -> Array:
        """The x whose coefficients are y, or the given one if there is none."""
        return y

    def covariance(self, theta: Array) -> Product:
        return theta.__mul__


class Jumps(Pixels):
    def coefficients(self, x: Array) -> Array:
        return np.diff(x, prepend=0)

    def unknown(self, y: Array, x: Array) -> Array:
        return y.cumsum()

    def covariance(self, theta: Array) -> Product:
        return lambda v: (theta * v[::-1].cumsum()[::-1]).cumsum()


class Edges(Pixels):
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.L = grid_increments(shape[0])
        self.size = self.L.shape[0]

    def coefficients(self, x: Array) -> Array:
        return self.L @ x

    def unknown(self, y: Array, x: Array) -> Array:
        return x

    def covariance(self, theta: Array) -> Product:
        return superlu((self.L.T @ (sp.diags(1 / theta) @ self.L)).tocsc())


def x_step(case: Case, covariance: Product, tau: float = 1.001) -> tuple[Array, int]:
    """It works in the units of the data, where G and the discrepancy carry a factor σ²."""
    (forward, adjoint), noise_variance = case.products, case.noise_std**2
    residual = case.data.ravel().copy()
    gradient = adjoint(residual)
    x, direction = np.zeros_like(gradient), covariance(gradient)
    slope, merit = gradient @ direction, np.inf
    # x·x, x·direction and direction·direction in the prior's metric, by Steihaug's recurrences.
    prior, cross, reach = 0.0, 0.0, slope
    for step in range(500):
        image = forward(direction)
        length = slope / (image @ image)
        residual -= length * image
        misfit = residual @ residual
        prior += length * (2 * cross + length * reach)
        if misfit + noise_variance * prior > tau * merit:
            return x, step
        merit = misfit + noise_variance * prior
        x += length * direction
        if misfit <= noise_variance * residual.size:
            break
        gradient = adjoint(residual)
        smoothed = covariance(gradient)
        momentum = (gradient @ smoothed) / slope
        slope *= momentum
        cross, reach = momentum * (cross + length * reach), slope + momentum**2 * reach
        direction *= momentum
        direction += smoothed
    return x, step + 1


def variances(model: Any, y: Array) -> Array:
    """For r = 1 and r = −1."""
    if model.r == 1:
        centre = model.scale * model.eta / 2
        return centre + np.sqrt(centre**2 + model.scale / 2 * (y * y))
    return (model.scale + y * y / 2) / -model.eta


def solve(case: Case, model: Any, iterations: int) -> tuple[Array, int]:
    """x and the total of inner steps. `model` is one of pyias's, of which it reads the numbers."""
    sparsity = {None: Pixels, "start": Jumps, "zero": Edges}[case.boundary](case.shape)
    first, second = getattr(model, "first", model), getattr(model, "second", model)
    theta, moved, total = np.full(sparsity.size, first.scale), np.zeros(sparsity.size, bool), 0
    for iteration in range(iterations):
        x, steps = x_step(case, sparsity.covariance(theta))
        total += steps
        if case.bounds:
            x = x.clip(*case.bounds)
        y = sparsity.coefficients(x)
        if isinstance(model, pyias.LocalHybrid):
            radius = np.sqrt(2 * second.scale)  # of the inverse gamma's convexity region
            y = np.where(moved, y.clip(-radius, radius), y)
            x = sparsity.unknown(y, x)
            moved |= abs(y) < radius
            theta = np.where(moved, variances(second, y), variances(first, y))
        else:
            theta = variances(first if iteration < getattr(model, "switch_at", 0) else second, y)
    return x.reshape(case.shape), total
