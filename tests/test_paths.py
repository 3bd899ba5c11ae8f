"""Every fit of a Lasso path meets the optimality condition, as NumPy works it out."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

sys.path.append(str(Path(__file__).parents[1]))

import pyias
from bench.paths import ACCURACY, LassoPath, as_rows

TOL = 1e-7
FALLING = np.geomspace(1, 0.01, 40)


def problem(m=61, n=203, correlation=0.0, seed=0):
    """Neighbouring columns have this correlation, which makes members leave the support."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(m, n))
    for j in range(1, n):
        A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
    truth = random.normal(size=n) * (random.random(n) < m / 5 / n)
    return A, A @ truth + 0.3 * random.normal(size=m)


def path(A, b, penalties, **options):
    options = {"noise_std": 1, "tol": TOL} | options
    results = pyias.Solver(A, model=pyias.Lp(1), **options).path(b, 2 / penalties**2)
    assert len(results) == len(penalties)
    return results


def violation(A, b, x, penalty, low=-np.inf, high=np.inf, precision=1):
    """The steepest feasible descent along any axis, over the largest penalty."""
    gradient = A.T @ (precision * (A @ x - b))
    up = np.where(x < high, -gradient - np.where(x >= 0, penalty, -penalty), 0)
    down = np.where(x > low, gradient - np.where(x <= 0, penalty, -penalty), 0)
    return max(up.max(), down.max()) / np.max(penalty)


def assert_optimal(A, b, results, penalties, tol=TOL, **terms):
    for result, penalty in zip(results, penalties, strict=True):
        assert result.converged
        assert violation(A, b, result.x, penalty, **terms) <= 1.01 * tol
        assert_allclose(result.fitted, A @ result.x, atol=1e-10 * abs(b).max())


@pytest.mark.parametrize("correlation", [0, 0.9, 0.999])
@pytest.mark.parametrize("shape", [(61, 203), (203, 61), (13, 1100), (5, 3)], ids=str)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_dense_matrix(dtype, order, shape, correlation):
    A, b = problem(*shape, correlation)
    A = np.asarray(A, dtype, order=order)
    penalties = abs(b @ A).max() * FALLING
    assert_optimal(A.astype(float), b, path(A, b, penalties), penalties)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-10])
def test_each_tolerance_is_met(tol):
    A, b = problem(300, 900, 0.5)
    penalties = abs(b @ A).max() * FALLING
    assert_optimal(A, b, path(A, b, penalties, tol=tol), penalties, tol)


@pytest.mark.parametrize(
    "factors",
    [
        FALLING[::-1],
        np.random.default_rng(0).permutation(FALLING),
        np.repeat(FALLING[::4], 3),
        np.geomspace(100, 1e-4, 30),
        np.array([0.5, 0.01]),
    ],
    ids=["rising", "shuffled", "repeated", "wide", "two"],
)
def test_weights_in_any_order(factors):
    A, b = problem(correlation=0.8)
    penalties = abs(b @ A).max() * factors
    assert_optimal(A, b, path(A, b, penalties), penalties)


def test_a_weight_for_each_unknown():
    A, b = problem()
    factors = np.random.default_rng(1).uniform(0.5, 1, (FALLING.size, A.shape[1]))
    penalties = abs(b @ A).max() * FALLING[:, None] * factors
    assert_optimal(A, b, path(A, b, penalties), penalties)


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (-0.2, 0.4), (0.01, 1)])
def test_bounds(low, high):
    A, b = problem(correlation=0.7)
    penalties = abs(b @ A).max() * FALLING
    results = path(A, b, penalties, bounds=(low, high))
    assert all(low <= each.x.min() and each.x.max() <= high for each in results)
    assert_optimal(A, b, results, penalties, low=low, high=high)


@pytest.mark.parametrize("container", [np.asarray, sp.csc_array])
def test_weighted_data_and_an_intercept(container):
    A, b = problem()
    A[:, 0], b = 1, b + 5
    weights = np.random.default_rng(2).integers(0, 4, b.size)
    penalties = 4 * abs(b @ A[:, 1:]).max() * FALLING
    results = path(container(A), b, penalties, noise_std=0.5, weights=weights, unpenalized=[0])
    each = np.outer(penalties, np.arange(A.shape[1]) > 0)
    assert_optimal(A, b, results, each, precision=4 * weights)


def test_repeated_and_empty_columns():
    A, b = problem(n=80)
    A = np.c_[A, A[:, :40], -A[:, 20:60], np.zeros((len(A), 3))]
    penalties = abs(b @ A).max() * FALLING
    assert_optimal(A, b, path(A, b, penalties), penalties)


def test_groups():
    A, b = problem(n=204, correlation=0.5)
    penalties = np.linalg.norm((b @ A).reshape(-1, 3), axis=1).max() * FALLING
    results = path(A, b, penalties, sparsity=pyias.Groups(np.arange(204) // 3))
    for result, penalty in zip(results, penalties, strict=True):
        x, pull = result.x.reshape(-1, 3), ((b - A @ result.x) @ A).reshape(-1, 3) / penalty
        norms = np.linalg.norm(x, axis=1, keepdims=True)
        used = norms[:, 0] > 0
        assert np.linalg.norm(pull, axis=1).max() <= 1 + 1.01 * TOL
        assert_allclose(pull[used], x[used] / norms[used], atol=1.01 * TOL)


@pytest.mark.parametrize("order", "CF")
def test_threads_do_not_change_a_bit(order):
    A, b = problem(800, 2100, 0.5)
    A, penalties = np.asarray(A, order=order), abs(b @ A).max() * FALLING
    one, three = (path(A, b, penalties, threads=threads) for threads in (1, 3))
    assert_array_equal([each.x for each in one], [each.x for each in three])
    assert_optimal(A, b, one, penalties)


def test_an_unpenalised_unknown_counts_even_at_zero():
    A, b = problem(m=60)
    A[:, 0] = A[:2] = 0
    A[:2, 0], b[:2] = [1, -1], 1
    penalties = abs(b @ A).max() * FALLING
    at_zero, beside = (path(A, b + each * A[:, 0], penalties, unpenalized=[0]) for each in (0, 3))
    assert_allclose(*([each.prediction_error for each in fits] for fits in (at_zero, beside)), 1e-5)


@pytest.mark.parametrize("solver", ["pyias", "adelie"])
def test_the_benchmark_holds_each_solver_to_certified_optima(solver):
    pytest.importorskip(solver)
    lasso = LassoPath(40, 100, count=10)
    optima, bounds = lasso.objectives_and_bounds(as_rows(lasso.by_pyias(1e-11)))
    assert_allclose(bounds, optima, rtol=1e-9)
    assert lasso.tuned(getattr(lasso, f"by_{solver}"), optima)[1] <= ACCURACY
    assert lasso.tuned(lambda tol: lasso.by_pyias(tol)[:-1], optima)[1] == np.inf
