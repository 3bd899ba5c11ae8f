"""The solvers of PyLops and PyProximal, on fast operators.

Each takes a case, a number of iterations, a callback, and settings that are 1 at a first guess.
Unless it says otherwise it minimises ½‖b − Ax‖² + w‖Lx‖₁, with the L that pyias is given.
"""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .cases import Array, Case, Product

Peer = Callable[..., Array]
Settings = dict[str, float]
SETTINGS_FILE = Path(__file__).with_name("peer_settings.json")


def recorded_settings() -> dict[str, dict[str, dict[str, Settings]]]:
    """By case and peer, the "closest" and the "quickest" that ``python -m bench tune`` found."""
    return json.loads(SETTINGS_FILE.read_text())


def _operator(products: tuple[Product, Product], rows: int, columns: int) -> Any:
    import pylops

    class Bare(pylops.LinearOperator):
        """Leaves out the checks that PyLops makes on every product."""

        matvec = _matvec = staticmethod(products[0])
        rmatvec = _rmatvec = staticmethod(products[1])

    return Bare(dtype=np.dtype(float), shape=(rows, columns))


def _forward(case: Case) -> Any:
    return _operator(case.products, case.data.size, math.prod(case.shape))


def _transform(case: Case) -> Any:
    """L: the identity, or the differences along each axis of an image, in blocks of one size."""
    size = math.prod(case.shape)
    if case.boundary is None:
        return _operator((np.copy, np.copy), size, size)
    # In a flat image with a border of zeros, every difference is one contiguous subtraction.
    width = case.shape[1] + 1
    framed = np.zeros((case.shape[0] + 2, width))
    flat, count = framed.ravel(), framed.size - width
    inner = np.zeros((2, case.shape[0] + 1, width))
    inner[0, 1:-1, :-1] = inner[1, :-1, 1:-1] = 1
    free = inner.reshape(2, -1) if case.boundary == "free" else None

    def differences(x: Array) -> Array:
        framed[1:-1, :-1] = x.reshape(case.shape)
        out = np.empty((2, count))
        np.subtract(flat[width:], flat[:count], out=out[0])
        np.subtract(flat[width:], flat[width - 1 : -1], out=out[1])
        return (out if free is None else out * free).ravel()

    def transposed(y: Array) -> Array:
        down, across = y.reshape(2, -1) if free is None else y.reshape(2, -1) * free
        end = count - width
        out = down[:end] - down[width:] + across[:end] - across[1 : end + 1]
        return out.reshape(-1, width)[:, :-1].ravel()

    return _operator((differences, transposed), 2 * count, size)


def _stacked(case: Case, factor: float) -> Any:
    """A above `factor` times L."""
    (forward, adjoint), L, m = case.products, _transform(case), case.data.size
    products = (
        lambda x: np.concatenate([forward(x), L.matvec(factor * x)]),
        lambda y: adjoint(y[:m]) + factor * L.rmatvec(y[m:]),
    )
    return _operator(products, m + L.shape[0], L.shape[1])


def _weight(case: Case, weight: float) -> float:
    return 0.1 * weight * case.noise_std * case.norm


def _zeros(case: Case) -> Array:
    return np.zeros(math.prod(case.shape))


def _box(case: Case) -> Any:
    import pyproximal

    low, high = case.bounds or (-np.inf, None)
    return pyproximal.Box(low, np.inf if high is None else high)


def fista(case: Case, iterations: int, callback: Any, weight: float = 1, step: float = 1) -> Array:
    """It has no analysis form for increments, so its L is always the identity."""
    from pylops.optimization.sparsity import fista

    options = {"eps": 2 * _weight(case, weight), "alpha": step / case.norm**2, "tol": 0}
    A, b = _forward(case), case.data.ravel()
    return fista(A, b, _zeros(case), iterations, callback=callback, **options)[0]


def irls(
    case: Case,
    iterations: int,
    callback: Any,
    weight: float = 1,
    inner: float = 1,
    floor: float = 1,
) -> Array:
    """With increments it minimises ‖b − Ax‖₁ + w‖Lx‖₁, the form in which it can."""
    from pylops.optimization.sparsity import irls

    options = {"nouter": iterations, "tolIRLS": 0, "callback": callback}
    if case.boundary is None:
        damping = 0.03 * weight * case.norm
        options |= {"kind": "model", "epsI": damping, "iter_lim": math.ceil(10 * inner)}
        return irls(_forward(case), case.data.ravel(), **options)[0]
    both = _stacked(case, 0.1 * weight * case.norm)
    b = np.pad(case.data.ravel(), (0, both.shape[0] - case.data.size))
    options |= {"kind": "data", "warm": True, "epsR": 0.1 * floor * case.noise_std, "epsI": 0}
    return irls(both, b, **options, engine="pylops", niter=math.ceil(12 * inner), tol=0)[0]


def split_bregman(
    case: Case,
    iterations: int,
    callback: Any,
    weight: float = 1,
    penalty: float = 1,
    inner: float = 1,
) -> Array:
    from pylops.optimization.sparsity import splitbregman

    coupling = 0.02 * penalty * case.norm**2
    threshold = _weight(case, weight) / coupling
    options = {"mu": threshold / coupling, "epsRL1s": [threshold], "tol": 0, "engine": "pylops"}
    options["kwargs_solver"] = {"niter": math.ceil(4 * inner), "tol": 0}
    problem = _forward(case), case.data.ravel(), [_transform(case)]
    return splitbregman(*problem, _zeros(case), iterations, 1, callback=callback, **options)[0]


def admm(
    case: Case,
    iterations: int,
    callback: Any,
    weight: float = 1,
    penalty: float = 1,
    inner: float = 1,
) -> Array:
    import pyproximal
    from pyproximal.optimization.primal import ADMML2

    problem = pyproximal.L1(_weight(case, weight)), _forward(case), case.data.ravel()
    tau = 50 / (penalty * case.norm**2)
    start = _transform(case), _zeros(case), tau, iterations
    return ADMML2(*problem, *start, callback=callback, iter_lim=math.ceil(4 * inner))[0]


def proximal_gradient(
    case: Case, iterations: int, callback: Any, weight: float = 1, step: float = 1
) -> Array:
    """Accelerated, for a sparse x. Within bounds x ≥ 0 the penalty is linear."""
    import pyproximal
    from pyproximal.optimization.primal import ProximalGradient

    (forward, adjoint), b = case.products, case.data.ravel()
    slope = _weight(case, weight) if case.bounds else 0

    class Misfit(pyproximal.L2):
        """Spares the operator algebra that L2 repeats for each gradient."""

        def grad(self, x: Array) -> Array:
            return adjoint(forward(x) - b) + slope

    penalty = _box(case) if case.bounds else pyproximal.L1(_weight(case, weight))
    options = {"tau": step / case.norm**2, "niter": iterations, "acceleration": "fista"}
    return ProximalGradient(Misfit(), penalty, _zeros(case), callback=callback, **options)


def primal_dual(
    case: Case,
    iterations: int,
    callback: Any,
    weight: float = 1,
    step: float = 1,
    balance: float = 1,
    isotropic: bool = False,
) -> Array:
    """Chambolle and Pock's method, with the bounds as a true constraint."""
    import pyproximal
    from pyproximal.optimization.primaldual import PrimalDual

    factor = 0.1 * balance * case.norm
    both, m = _stacked(case, factor), case.data.size
    sigma = _weight(case, weight) / factor
    variation = pyproximal.L21(2, sigma) if isotropic else pyproximal.L1(sigma)
    terms = [pyproximal.L2(b=case.data.ravel()), variation]
    dual = pyproximal.VStack(terms, nn=[m, both.shape[0] - m])
    tau = 10 * step / case.norm**2
    mu = 1 / (tau * (case.norm**2 + 8 * factor**2))
    return PrimalDual(
        _box(case), dual, both, _zeros(case), tau, mu, niter=iterations, callback=callback
    )


#: Shown for images, but not the judge there: its prior is not the one that the others are given.
PIXEL_FISTA = "PyLops FISTA, on pixels"
TOTAL_VARIATION: dict[str, Peer] = {
    "PyProximal primal-dual": primal_dual,
    "PyProximal primal-dual, isotropic": partial(primal_dual, isotropic=True),
}


def peers_for(case: Case) -> dict[str, Peer]:
    either = {"PyLops IRLS": irls, "PyLops split Bregman": split_bregman, "PyProximal ADMM": admm}
    if case.boundary:
        return {PIXEL_FISTA: fista} | either | TOTAL_VARIATION
    return {"PyLops FISTA": fista} | either | {"PyProximal accelerated gradient": proximal_gradient}


class _Enough(Exception):
    pass


def trace(
    case: Case, peer: Peer, settings: Settings, budget: float, goal: float = -np.inf
) -> tuple[Array, Array]:
    """Processor seconds, less those of scoring, and the loss after each iteration.

    It ends after `budget` seconds, or when the loss is down to `goal`.
    """
    record: list[tuple[float, float]] = []
    start = time.process_time()

    def callback(x: Array) -> None:
        nonlocal start
        elapsed = time.process_time() - start
        loss = case.loss(x) if np.isfinite(x).all() else np.inf
        record.append((elapsed, loss))
        if elapsed > budget or not goal < loss < 1e3:
            raise _Enough
        start = time.process_time() - elapsed

    with suppress(_Enough):
        peer(case, 100_000, callback, **settings)
    times, losses = np.transpose(record)
    return times, losses


def near(best: float) -> float:
    """The loss within 1% of `best`."""
    return best + 0.01 * abs(best)
