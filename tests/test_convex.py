"""Convex stages reach the true minimiser, by every route."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from random_problems import grid_differences, random_case
from scipy.optimize import minimize
from scipy.sparse.linalg import spsolve
from sklearn.linear_model import Lasso

import pyias
from pyias import problems

pytestmark = pytest.mark.filterwarnings("ignore::pyias.FitWarning")


@pytest.mark.parametrize("eta", [0, 1e-9])
@pytest.mark.parametrize("positive", [False, True])
def test_the_gamma_model_tends_to_the_lasso(eta, positive):
    A, b, *_ = problems.sensing(m=60, n=200, k=8)
    lasso = Lasso(0.03 / 60, fit_intercept=False, positive=positive, tol=1e-13, max_iter=10**6).fit(
        A, b
    )
    model, bounds = pyias.Gamma(eta=eta, scale=2 / 0.03**2), (0, None) if positive else None
    result = pyias.solve(A, b, noise_std=1, model=model, bounds=bounds, tol=1e-9)
    assert result.converged
    np.testing.assert_allclose(result.x, lasso.coef_, atol=1e-5)
    np.testing.assert_array_equal(result.support, lasso.coef_ != 0)
    assert eta > 0 or not result.x[~result.support].any()


def test_acceleration_reaches_the_minimiser_of_plain_ias_much_sooner():
    A, b, *_ = problems.sensing(m=40, n=120, k=6)
    options = {"noise_std": 0.02, "model": pyias.Gamma(eta=1e-4), "tol": 1e-10, "max_iter": 20000}
    fast = pyias.solve(A, b, **options)
    plain = pyias.solve(A, b, inner=pyias.Exact(tol=1e-13, accelerate=False), **options)
    assert fast.converged and plain.converged
    assert fast.n_iter < 30 < plain.n_iter / 10
    np.testing.assert_allclose(fast.x, plain.x, atol=1e-6)


@pytest.mark.parametrize("sparsity", ["x", "groups", "line", "order2", "grid", "graph", "analysis"])
@pytest.mark.parametrize("p", [1, 1.5])
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.filterwarnings("ignore:.*(inaccurate|approximated)")
def test_against_cvxpy(sparsity, p, bounded):
    case = random_case(5, "gaussian", sparsity, bounded)
    scale = 0.01 * case.noise_std**2 / len(case.b)
    result = case.solve(model=pyias.Lp(p, scale=scale), tol=1e-8)
    assert result.converged
    assert -1e-4 < case.excess(result.model, result.x) < 1e-8


@pytest.mark.parametrize("sparsity", ["x", "line", "grid"])
def test_a_plain_exact_step_is_the_constrained_minimiser(sparsity):
    case = random_case(5, "gaussian", sparsity, bounded=True)
    with pytest.warns(pyias.ConvergenceWarning):
        x = case.solve(model=pyias.Gamma(eta=1, scale=0.01), max_iter=1, tol=0).x.ravel()
    A, b = case.A / case.noise_std, case.b / case.noise_std
    gradient = A.T @ (A @ x - b) + case.L.T @ case.L @ x / 0.01
    blocked = np.where(gradient > 0, x == case.low, x == case.high)
    assert blocked.any() and not blocked.all()
    assert abs(gradient[~blocked]).max() < 1e-7 * abs(A.T @ b).max()


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("bounds", [None, (0, 0.9)])
def test_the_first_order_route_is_within_its_tolerance(isotropic, bounds):
    K, b, noise_std, _ = problems.shapes(n=56)
    sparsity = pyias.Increments((56, 56), isotropic=isotropic)
    options = {"noise_std": noise_std, "sparsity": sparsity, "bounds": bounds}
    quick = pyias.solve(pyias.Separable(K, K), b, model=pyias.Gamma(), **options)
    fine = pyias.solve(pyias.Separable(K, K), b, model=quick.model, tol=1e-7, **options)
    assert quick.converged and fine.converged
    assert np.all(np.diff(quick.history.objective) <= 0)
    assert 0 <= quick.history.objective[-1] / fine.history.objective[-1] - 1 < 1e-3
    assert np.linalg.norm(quick.x - fine.x) < 0.03 * np.linalg.norm(fine.x)


@cache
def ray_matrix(side):
    A = pyias.Radon((side, side), np.linspace(0, 2.5, 13))
    return sp.csr_array([(A @ unit.reshape(side, side)).ravel() for unit in np.eye(side**2)]).T


def dual_bound(A, b, L, model, x):
    """A value below the minimum: the dual objective at a feasible point near that of x."""
    r, y = A @ x - b, L @ x
    p = y / model.theta(y)
    p -= L @ spsolve((L.T @ L).tocsc(), A.T @ r + L.T @ p)
    room = 1 - p**2 * model.scale / 2
    assert room.min() > 0
    return -r @ r / 2 - r @ b + model.eta * np.log(room).sum()


@pytest.mark.parametrize("kind", ["noisy", "blurred", "coarse", "random", "rays"])
@pytest.mark.parametrize("snr", [10, 100])
@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_the_estimated_gap_of_first_order_steps_holds_against_a_true_one(kind, snr, tol):
    rng, side = np.random.default_rng(0), 52
    blur = sp.diags(np.hanning(9)[1:-1] / 4, range(-3, 4), (side, side), "csr")
    A = {
        "noisy": sp.eye(side**2),
        "blurred": sp.kron(blur, blur),
        "coarse": sp.kron(blur[::3], blur[::2]),
        "random": sp.random(900, side**2, 0.01, random_state=0),
        "rays": ray_matrix(side),
    }[kind].tocsr()
    clean = A @ (problems.shapes(n=side).truth + np.linspace(0, 0.3, side)).ravel()
    A = A * snr / np.std(clean)
    b = clean * snr / np.std(clean) + rng.standard_normal(clean.size)
    options = {"noise_std": 1, "sparsity": pyias.Increments((side, side), "zero")}
    quick = pyias.solve(A, b, model=pyias.Gamma(), tol=tol, **options)
    fine = pyias.solve(A, b, model=quick.model, tol=1e-9, **options)

    L, eta = sp.csr_array(grid_differences((side, side), "zero")), quick.model.eta
    value = quick.history.objective[-1] - L.shape[0] * eta * (1 - np.log(eta))
    gap = value - dual_bound(A, b, L, quick.model, fine.x.ravel())
    assert quick.converged and 0 <= gap <= tol * value


@pytest.mark.parametrize("uneven", [False, True])
def test_filtered_steps_reach_the_minimiser_through_masks_and_weights(uneven):
    rng, truth = np.random.default_rng(0), problems.shapes(n=56).truth
    A = pyias.Radon(truth.shape, np.linspace(0, 3, 21))
    deviations = 0.2 * np.exp(uneven * rng.uniform(-1, 1, A.output_shape))
    b = np.ma.array(rng.normal(A @ truth, deviations), mask=rng.random(A.output_shape) < 0.1)
    options = {"noise_std": deviations, "sparsity": pyias.Increments(truth.shape), "bounds": (0, 1)}
    quick = pyias.solve(A, b, model=pyias.Gamma(), **options)
    fine = pyias.solve(A, b, model=quick.model, tol=1e-7, **options)
    assert quick.converged and fine.converged and set(quick.history.inner_steps) == {10}
    assert 0 <= quick.history.objective[-1] / fine.history.objective[-1] - 1 < 1e-3


def test_first_order_steps_on_groups_of_any_pattern():
    rng, truth = np.random.default_rng(0), problems.shapes(n=52).truth
    L = sp.csr_array(grid_differences(truth.shape, "free"))
    runs = [np.arange(1500) // 3, 500 + np.arange(1800) % 600]
    groups = np.concatenate([*runs, rng.integers(1100, 2000, L.shape[0] - 3300)])
    options = {"noise_std": 0.1, "sparsity": pyias.Groups(groups, of=pyias.Analysis(L))}
    A, b = sp.eye(truth.size), rng.normal(truth, 0.1).ravel()
    quick = pyias.solve(A, b, model=pyias.Gamma(), **options)
    fine = pyias.solve(A, b, model=quick.model, tol=1e-7, **options)
    assert quick.converged and fine.converged and set(quick.history.inner_steps) == {20}
    assert 0 <= quick.history.objective[-1] / fine.history.objective[-1] - 1 < 1e-3


@pytest.mark.parametrize("rank", [25, 400])
@pytest.mark.parametrize("bounds", [None, (0, 0.9)])
def test_a_tall_or_low_rank_matrix_is_solved_to_a_zero_gradient(rank, bounds):
    rng, truth = np.random.default_rng(0), problems.shapes(n=20).truth
    waves = np.cos(np.outer(np.arange(rank), np.linspace(0, np.pi, truth.size)))
    A = rng.standard_normal((1200, rank)) * np.geomspace(1, 1e-4, rank) @ waves
    A[:, 7], deviations = 0, rng.uniform(1e-3, 2e-3, len(A))
    b, model = rng.normal(A @ truth.ravel(), deviations), pyias.Gamma(eta=0.01, scale=1.0)
    options = {"noise_std": deviations, "sparsity": pyias.Increments(truth.shape), "model": model}
    result = pyias.solve(A, b, bounds=bounds, tol=1e-6, **options)
    x, L = result.x.ravel(), grid_differences(truth.shape, "free")
    pull = L.T @ (L @ x / model.theta(L @ x))
    gradient = A.T @ ((A @ x - b) / deviations**2) + pull
    blocked = np.where(gradient > 0, x == 0, x == 0.9) & bool(bounds)
    assert result.converged and abs(gradient[~blocked]).max() < 1e-3 * abs(pull).max()


def test_a_few_heavy_weights_do_not_upset_first_order_steps():
    rng, truth = np.random.default_rng(0), problems.shapes(n=64).truth
    deviations = np.where(rng.random(truth.shape) < 0.001, 0.06, 0.1)
    options = {"noise_std": deviations.ravel(), "sparsity": pyias.Increments(truth.shape)}
    b = rng.normal(truth, deviations)
    result = pyias.solve(sp.eye(b.size), b, model=pyias.Gamma(), **options)
    assert result.converged and np.std(result.x - truth) < 0.04


def test_a_support_too_large_for_a_working_set():
    rng = np.random.default_rng(0)
    n, weight = 60_000, 30.0
    A = sp.diags([0.3, 1.0, 0.3], [-1, 0, 1], (n, n), "csr")
    b = A @ (rng.random(n) < 0.1) + 0.05 * rng.standard_normal(n)
    x = pyias.solve(A, b, noise_std=0.05, model=pyias.Lp(1, scale=2 / weight**2), tol=1e-6).x
    correlation = A.T @ (b - A @ x) / 0.05**2
    assert 3000 < np.count_nonzero(x) < n / 2
    assert abs(correlation).max() < weight * (1 + 1e-3)
    np.testing.assert_allclose(correlation[x != 0], weight * np.sign(x[x != 0]), rtol=1e-3)


def test_fixed_nodes_stay_at_zero():
    edges, b = [(0, 1), (1, 2), (2, 3), (4, 5)], np.array([1, 1, 1, 3, -2, -2.0])
    model = pyias.Gamma(eta=0.5, scale=1)
    sparsity = pyias.Increments.on_graph(edges, 6, fixed=[0])
    x = pyias.solve(np.eye(6), b, noise_std=1, sparsity=sparsity, model=model, tol=1e-9).x

    def objective(free):
        y = np.diff(np.r_[0, free])[[0, 1, 2, 4]]
        theta = model.theta(y)
        return np.sum((free - b[1:]) ** 2) / 2 + np.sum(
            y**2 / (2 * theta) - 0.5 * np.log(theta) + theta
        )

    np.testing.assert_allclose(x, np.r_[0, minimize(objective, b[1:]).x], atol=1e-4)
    assert x[0] == 0
