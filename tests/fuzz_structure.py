"""The part of the random run that reaches the methods for large or structured problems."""

import numpy as np
import scipy.sparse as sp
from random_problems import random_case
from scipy import ndimage

import pyias

NOISES = [pyias.Outliers(), pyias.PoissonGaussian(), pyias.Correlated(), pyias.Poisson(0.1)]


def choose(rng, *choices):
    return choices[rng.integers(len(choices))]


def instrument(rng, shape):
    """An operator, and whether it keeps a positive x positive."""
    size, bell = np.prod(shape), np.hanning(choose(rng, 5, 7, 11))[1:-1]
    kind = rng.integers(6)
    if kind == 0:
        return pyias.Identity(shape), True
    if kind == 1:
        boundary = choose(rng, "zero", "reflect", "periodic")
        return pyias.Convolution(np.outer(bell, bell), shape, boundary=boundary), True
    if kind == 2:
        angles = np.linspace(0, rng.uniform(1.5, 3), rng.integers(5, 25))
        fan = choose(rng, {}, {"source": 150, "detector": 250})
        return pyias.Radon(shape, angles, **fan), True
    if kind == 3:
        mask = np.broadcast_to(rng.random(choose(rng, shape, (shape[0], 1))) < 0.5, shape).copy()
        mask[shape[0] // 2] = True
        return pyias.Fourier(mask, choose(rng, None, 1 + rng.random((2, *shape)))), False
    if kind == 4:
        return sp.random(size // 3, size, 0.005, "csr", random_state=rng), True
    return sp.diags(10 ** rng.uniform(-0.5, 0.5, size)), True


def picture(rng):
    """Over 2500 unknowns, for first-order steps, whose convergence Newton's method judges."""
    shape = tuple(rng.integers(50, 56, 2))
    field = ndimage.gaussian_filter(rng.standard_normal(shape), rng.uniform(2, 6))
    truth = (field > 0) + choose(rng, 0, 0.5) * (field - field.min()) / np.ptp(field)
    A, positive = instrument(rng, shape)
    clean = A @ (truth.ravel() if sp.issparse(A) else truth)
    level = 10 ** rng.uniform(-2.3, -0.5) * np.std(clean)
    b = clean + level * rng.standard_normal(clean.shape)
    form = choose(rng, {}, {}, {"isotropic": True}, {"order": 2}, {"neighbors": 8})
    options = {"sparsity": pyias.Increments(shape, choose(rng, "free", "zero"), **form)}
    options |= choose(rng, {}, {"bounds": (0, None)}, {"bounds": (0, 1)}) if positive else {}
    units, task = 10.0 ** choose(rng, 0, 0, -12, 12), rng.integers(8)
    if "bounds" in options:
        options["bounds"] = tuple(limit and units * limit for limit in options["bounds"])
    b, level = b * units, level * units
    if task == 0:
        options["sparsity"] = pyias.Patches(shape)
    elif task == 1 and positive:
        options["noise"] = choose(rng, *NOISES)
        if isinstance(options["noise"], pyias.Poisson):
            b, options["bounds"] = rng.poisson(20 * clean / clean.max() + 0.1), (0, None)
    elif task > 2:
        options |= {"model": pyias.Gamma(), "noise_std": level}
    b = np.ma.array(b, mask=rng.random(b.shape) < choose(rng, 0, 0, 0.02, 0.4))

    result = pyias.solve(A, b, **options)
    assert np.isfinite(result.x).all(), "NaN"
    if task > 2 and result.converged:
        fine = pyias.solve(A, b, **options | {"model": result.model, "tol": 1e-5})
        excess = result.history.objective[-1] / fine.history.objective[-1] - 1
        assert excess < 2e-3, f"converged {excess:.1e} above the minimum"
    return result


def series(rng):
    """Total variation is optimal where the running sum of the residuals is its subgradient."""
    n, weight = rng.integers(1000, 3000), 10 ** rng.uniform(-1, 2)
    b = np.cumsum(rng.standard_normal(n) * (rng.random(n) < 0.01)) + rng.normal(0, 0.2, n)
    options = {"sparsity": pyias.Increments(n)}
    if rng.random() < 0.5:
        noise = choose(rng, None, None, *NOISES[:3])
        result = pyias.solve(pyias.Identity(n), b, noise=noise, **options)
        assert np.isfinite(result.x).all(), "NaN"
        return result
    deviations, model = 10 ** rng.uniform(-1, 0, n), pyias.Lp(1, scale=2 / weight**2)
    result = pyias.solve(sp.eye(n), b, noise_std=deviations, model=model, tol=1e-7, **options)
    force = np.cumsum((result.x - b) / deviations**2)
    assert_subgradient(force[:-1] / weight, np.diff(result.x), result)
    return result


def spike_train(rng):
    n, weight = rng.integers(1000, 3000), 10 ** rng.uniform(0.5, 2)
    kernel = np.exp(-np.arange(rng.integers(2, 100)) / rng.uniform(1, 30))
    A = pyias.Convolution(kernel, (n,), origin=rng.integers(2))
    b = A @ (rng.random(n) * (rng.random(n) < 0.02)) + rng.normal(0, 0.1, n)
    if rng.random() < 0.5:
        extra = choose(rng, {}, {"bounds": (0, None)}, {"background": pyias.Smooth()})
        result = pyias.solve(A, b, **extra)
        assert np.isfinite(result.x).all(), "NaN"
        return result
    model = pyias.Lp(1, scale=2 / weight**2)
    result = pyias.solve(A, b, noise_std=0.1, model=model, tol=1e-7)
    assert_subgradient(A.T @ (b - A @ result.x) / 0.01 / weight, result.x, result)
    return result


def lasso_path(rng):
    case = random_case(rng.integers(2**31), sparsity="x", size=150)
    top = abs(case.A.T @ case.b).max() / case.noise_std**2 or 1
    scales = 2 / np.geomspace(top, top / 300, rng.integers(2, 40)) ** 2
    options = {"noise_std": case.noise_std, "model": pyias.Lp(1), "tol": 1e-7, **case.keywords}
    results = pyias.Solver(case.A, **options).path(case.b, scales)
    for result in results[:: max(1, len(results) // 4)]:
        violation = case.violation(result.model, result.x) if result.converged else 0
        assert violation < 1e-5, f"converged with a violation of {violation:.1e}"
    return results[-1]


def assert_subgradient(force, y, result):
    """`force` is within ±1, and is the sign of y where that is not zero."""
    moved = abs(y) > 1e-9 * abs(y).max()
    worst = max(abs(force).max() - 1, abs(force - np.sign(y))[moved].max(initial=0))
    assert worst < 1e-5 or not result.converged, f"converged with a violation of {worst:.1e}"


KINDS = [picture, series, spike_train, lasso_path]
