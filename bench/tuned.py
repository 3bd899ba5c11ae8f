"""Peers for the quality of an answer, each with its weight tuned against that answer."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from . import cases, proximal
from .cases import Array, Case

#: Gives a peer's answers, one for each weight.
Candidates = Callable[[Case], Iterator[Array]]
#: For total variation: weights around the best, then its step, balance and iterations.
VARIATION = {
    "shapes": ((0.5, 0.7, 1, 1.4, 2), 1, 4, 300),
    "ct_disc": ((0.125, 0.25, 0.5, 1), 40, 1, 400),
    "camera_shake": ((1, 1.6, 2.5), 1, 1, 200),
}


def _regression(case: Case) -> tuple[Any, Callable[[Array], Array]]:
    """The matrix that acts on the sparse coefficients, and the map from them to x."""
    if case.name == "stars":
        return cases.sparse_stars_matrix(), np.copy
    if case.boundary == "start":
        return np.asfortranarray(case.operator()[:, ::-1].cumsum(axis=1)[:, ::-1]), np.cumsum
    return np.asfortranarray(case.operator()), np.copy


def _path(case: Case, estimator: Any) -> Iterator[Array]:
    """Warm starts, down from the weight that gives x = 0 to one that fits the noise."""
    least = 0.02 if case.name == "stars" else 0.002
    (A, unknown), b = _regression(case), case.data.ravel()
    # Columns of norm √m are what MCP's concavity assumes.
    unit = np.sqrt(b.size * A.shape[1] / (A.power(2) if hasattr(A, "power") else A * A).sum())
    A = A * unit
    for alpha in abs(A.T @ b).max() / b.size * np.geomspace(0.5, least, 14):
        estimator.set_params(alpha=alpha, tol=1e-2 * alpha, fit_intercept=False, warm_start=True)
        yield unknown(unit * estimator.fit(A, b).coef_)


def lasso(case: Case) -> Iterator[Array]:
    from skglm import Lasso

    return _path(case, Lasso(max_iter=20, max_epochs=500))


def exact_lasso(case: Case) -> Iterator[Array]:
    """The whole path, for columns too alike for coordinate descent. On increments it is TV."""
    from sklearn.linear_model import lars_path

    A, unknown = _regression(case)
    return map(unknown, lars_path(A, case.data, method="lasso")[2].T)


def mcp(case: Case) -> Iterator[Array]:
    from skglm import MCPRegression

    return _path(case, MCPRegression(gamma=3, max_iter=20, max_epochs=500))


def omp(case: Case) -> Iterator[Array]:
    """With every size of support up to half the number of data."""
    from sklearn.linear_model import orthogonal_mp

    A, unknown = _regression(case)
    norms = np.linalg.norm(A, axis=0)
    path = orthogonal_mp(A / norms, case.data, n_nonzero_coefs=len(A) // 2, return_path=True)
    return map(unknown, path.T / norms)


def total_variation(case: Case) -> Iterator[Array]:
    """Every tenth iterate of PyProximal's primal-dual method, anisotropic and isotropic."""
    weights, step, balance, iterations = VARIATION[case.name]
    for isotropic, weight in product((False, True), weights):
        iterates: list[Array] = []
        proximal.primal_dual(case, iterations, iterates.append, weight, step, balance, isotropic)
        yield from iterates[9::10]


def nonnegative_l1(case: Case) -> Iterator[Array]:
    for weight in (2, 5, 10, 15):
        yield proximal.proximal_gradient(case, 300, None, weight)


def wiener(case: Case) -> Iterator[Array]:
    """With a penalty on the gradient, on an image that is mirrored so as to be periodic."""
    psf, side = case.operator().kernel, len(case.data)
    mirrored = fft.rfft2(np.pad(case.data, (0, side), "symmetric"))
    gain = fft.rfft2(np.roll(np.pad(psf, (0, 2 * side - len(psf))), -(len(psf) // 2), (0, 1)))
    waves = 4 * np.sin(np.pi * fft.fftfreq(2 * side)) ** 2
    roughness = waves[:, None] + waves[: side + 1]
    for weight in np.geomspace(1e-4, 1e-1, 13):
        yield fft.irfft2(mirrored * gain.conj() / (abs(gain) ** 2 + weight * roughness))[
            :side, :side
        ]
