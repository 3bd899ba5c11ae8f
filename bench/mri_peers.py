"""Peers for complex images, which the solvers in `proximal` do not take. ‖A‖ must be at most 1."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr

from . import search
from .cases import Array, Case
from .search import Best, Loss


def sense(case: Case, loss: Loss) -> Best:
    """Least squares with Tikhonov's penalty."""

    def answer(weight: float) -> Array:
        return lsqr(case.operator(), case.data, 0.03 * weight, iter_lim=1000)[0]

    return search.best_weight(answer, loss)


def _primal_dual(case: Case, weight: float, iterations: int, callback: Any) -> None:
    """Condat and Vũ's method. Its steps, 1 and 1/20, keep 1/τ − 8σ above ‖A‖²/2."""
    forward, adjoint = case.products
    x = adjoint(case.data).reshape(case.shape)
    dual = np.zeros((2, *case.shape), complex)
    for _ in range(iterations):
        slope = adjoint(forward(x.ravel()) - case.data).reshape(case.shape)
        slope -= sum(np.diff(dual[axis], axis=axis, prepend=0) for axis in (0, 1))
        x, ahead = x - slope, x - 2 * slope
        dual[0, :-1] += np.diff(ahead, axis=0) / 20
        dual[1, :, :-1] += np.diff(ahead, axis=1) / 20
        dual /= np.maximum(1, np.linalg.norm(dual, axis=0) / weight)
        callback(x)


def total_variation(case: Case, loss: Loss) -> Best:
    """Isotropic, at its best iterate."""

    def attempt(weight: float) -> Best:
        return search.best_iterate(partial(_primal_dual, case, weight * case.noise_std / 32), loss)

    return search.widening(attempt)
