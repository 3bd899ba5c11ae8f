"""Groups, complex values, dictionaries, unpenalised columns and error bars."""

import cvxpy
import numpy as np
import pylops
import pytest
import scipy.fft
from random_problems import grid_differences
from sklearn.linear_model import Lasso, MultiTaskLasso

import pyias

MODELS = [None, pyias.LocalHybrid(), pyias.GlobalHybrid(switch_at=20), pyias.AnnealedHybrid()]


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@pytest.fixture
def grouped():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(40), 1 + np.arange(40) % 4))
    A, truth = rng.standard_normal((50, labels.size)), np.isin(labels, [3, 10, 21]) * 2.0
    return A, A @ truth + 0.1 * rng.standard_normal(50), labels, truth


@pytest.mark.parametrize("eta", [0, 1e-9])
def test_groups_tend_to_the_group_lasso(grouped, eta):
    A, b, labels, _ = grouped
    x = cvxpy.Variable(labels.size)
    penalty = sum(cvxpy.norm(x[labels == g]) for g in range(40))
    cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(A @ x - b) / 2 + 2 * penalty)).solve(
        cvxpy.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )
    model = pyias.Gamma(eta=eta, scale=0.5)
    result = pyias.solve(A, b, noise_std=1, sparsity=pyias.Groups(labels), model=model, tol=1e-9)
    np.testing.assert_allclose(result.x, x.value, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("inner", [None, pyias.EarlyStopping()])
def test_groups_are_recovered(grouped, model, inner):
    A, b, labels, truth = grouped
    result = pyias.solve(
        A, b, noise_std=0.1, sparsity=pyias.Groups(labels), model=model, inner=inner
    )
    assert result.theta.shape == (40,)
    assert result.support[truth != 0].all() and error(result.x, truth) < 0.05


@pytest.mark.parametrize("r", [1, 2, -1])
def test_beta_counts_each_groups_size(grouped, r):
    A, b, labels, _ = grouped
    model = pyias.GeneralizedGamma(r, beta=3, scale=0.01)
    result = pyias.solve(A, b, noise_std=0.1, sparsity=pyias.Groups(labels), model=model)
    eta, xi = 3 * r - (np.bincount(labels) + 2) / 2, result.theta / 0.01
    half_square = np.bincount(labels, result.x**2) / 0.02
    np.testing.assert_allclose(r * xi ** (r + 1), eta * xi + half_square, rtol=1e-9, atol=1e-12)


def test_joint_frames_are_the_multi_task_lasso():
    rng = np.random.default_rng(1)
    A, truth = (
        rng.standard_normal((30, 80)),
        rng.standard_normal((4, 80)) * (np.arange(80) % 9 == 0),
    )
    frames = truth @ A.T + 0.05 * rng.standard_normal((4, 30))
    peer = MultiTaskLasso(1 / 30, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(A, frames.T)
    result = pyias.Solver(A, noise_std=1, model=pyias.Lp(1, scale=2), tol=1e-9).solve_joint(frames)
    np.testing.assert_allclose(result.x, peer.coef_, atol=1e-6)
    default = pyias.Solver(A, noise_std=0.05).solve_joint(frames)
    np.testing.assert_array_equal(default.support, truth != 0)


@pytest.mark.parametrize("model", MODELS)
def test_complex_values(model):
    rng = np.random.default_rng(2)
    A, truth = (
        complex_normal(rng, 40, 120),
        np.exp(1j * np.arange(120)) * (np.arange(120) % 17 == 0),
    )
    result = pyias.solve(A, A @ truth + 0.1 * complex_normal(rng, 40), noise_std=0.1, model=model)
    assert result.theta.shape == result.support.shape == (120,)
    assert result.support[truth != 0].all() and error(result.x, truth) < 0.1


def test_complex_noise_is_measured_by_its_modulus():
    rng = np.random.default_rng(3)
    A = complex_normal(rng, 400, 20)
    b = A[:, 3] + 0.1 * complex_normal(rng, 400)
    assert pyias.solve(A, b).noise_std == pytest.approx(0.1, rel=0.1)
    mixing = np.eye(400) + 0.02 * complex_normal(rng, 400, 400)
    options = {"model": pyias.Gamma(), "tol": 1e-9}
    coloured = pyias.solve(
        mixing @ A, mixing @ b, noise_cov=0.01 * mixing @ mixing.conj().T, **options
    )
    np.testing.assert_allclose(coloured.x, pyias.solve(A, b, noise_std=0.1, **options).x, atol=1e-7)


def test_a_real_x_behind_a_complex_operator():
    rng = np.random.default_rng(4)
    A, truth = complex_normal(rng, 25, 60), np.repeat([0, 2.0, 1, 0], 15)
    b = A @ truth + 0.1 * complex_normal(rng, 25)
    options = {"sparsity": pyias.Increments(60), "bounds": (0, None)}
    result = pyias.solve(A, b, noise_std=0.1, real=True, **options)
    stacked = pyias.solve(
        np.r_[A.real, A.imag], np.r_[b.real, b.imag], noise_std=0.1 / 2**0.5, **options
    )
    assert result.x.dtype == float and error(result.x, truth) < 0.02
    np.testing.assert_allclose(result.x, stacked.x, atol=1e-3)
    with pytest.raises(ValueError, match="bounds.*complex x.*real=True"):
        pyias.solve(A, b, noise_std=0.1, **options)


def test_complex_frames_behind_a_dictionary():
    rng = np.random.default_rng(5)
    A, W = rng.standard_normal((30, 40)), complex_normal(rng, 40, 70)
    weights = complex_normal(rng, 3, 70) * (np.arange(70) % 20 == 0)
    frames = weights @ (A @ W).T + 0.05 * complex_normal(rng, 3, 30)
    result = pyias.Solver(A, noise_std=0.05, sparsity=pyias.Dictionary(W)).solve_joint(frames)
    np.testing.assert_array_equal(result.support, weights != 0)
    np.testing.assert_allclose(result.x, result.coefficients @ W.T, atol=1e-12)
    assert error(result.coefficients, weights) < 0.01


@pytest.mark.parametrize("model", MODELS)
def test_an_overcomplete_dictionary(model):
    rng = np.random.default_rng(6)
    W = np.hstack([np.eye(64), scipy.fft.idct(np.eye(64), axis=0, norm="ortho")])
    A, truth = rng.standard_normal((40, 64)), 3 * W[:, [5, 40, 67, 80]].sum(axis=1)
    b, sparsity = A @ truth + 0.1 * rng.standard_normal(40), pyias.Dictionary(W)
    result = pyias.solve(A, b, noise_std=0.1, sparsity=sparsity, model=model)
    assert result.coefficients.shape == (128,) and error(result.x, truth) < 0.05
    with pytest.raises(ValueError, match="bounds.*Dictionary"):
        pyias.Solver(A, sparsity=sparsity, bounds=(0, None))


def test_a_pylops_wavelet_is_soft_thresholding():
    wavelet = pylops.signalprocessing.DWT(64, wavelet="haar", level=3)
    b = np.random.default_rng(7).standard_normal(64)
    sparsity, model = pyias.Dictionary(wavelet.H), pyias.Lp(1, scale=2)
    result = pyias.solve(
        pylops.Identity(64), b, noise_std=1, sparsity=sparsity, model=model, tol=1e-9
    )
    shrunk = np.sign(wavelet @ b) * np.maximum(abs(wavelet @ b) - 1, 0)
    np.testing.assert_allclose(result.x, wavelet.H @ shrunk, atol=1e-8)


def test_second_differences_find_the_kinks():
    t = np.arange(300)
    truth = np.interp(t, [0, 80, 200, 299], [1, 5, 2, 2])
    b = truth + 0.05 * np.random.default_rng(8).standard_normal(300)
    result = pyias.solve(np.eye(300), b, noise_std=0.05, sparsity=pyias.Increments(300, order=2))
    np.testing.assert_allclose(np.flatnonzero(result.support) + 1, [80, 200], atol=5)
    assert error(result.x, truth) < 0.005


def test_an_unpenalised_column_is_the_lassos_intercept():
    A, b, *_ = pyias.problems.sensing(m=50, n=90, k=5)
    peer = Lasso(0.05 / 50, tol=1e-13, max_iter=10**5).fit(A, b + 7)
    model = pyias.Lp(1, scale=2 / 0.05**2)
    result = pyias.solve(
        np.c_[A, np.ones(50)], b + 7, noise_std=1, unpenalized=[-1], model=model, tol=1e-9
    )
    np.testing.assert_allclose(result.x, np.r_[peer.coef_, peer.intercept_], atol=1e-7)
    assert result.coefficients.shape == (90,)


@pytest.mark.parametrize("model", MODELS)
def test_columns_that_are_mostly_background(model):
    A, b, noise_std, truth = pyias.problems.sensing(m=80, n=200, k=6)
    A = np.c_[A + np.linspace(-5, 5, 200), np.ones(80)]
    result = pyias.solve(A, b, noise_std=noise_std, unpenalized=[200], model=model)
    assert error(result.x[:-1], truth) < 0.1


@pytest.mark.parametrize("kind", ["x", "increments", "dictionary"])
def test_error_bars_match_a_dense_inverse(kind):
    rng = np.random.default_rng(9)
    A, noise_std = rng.standard_normal((25, 30)), rng.uniform(0.1, 0.3, 25)
    W = rng.standard_normal((30, 45)) if kind == "dictionary" else np.eye(30)
    L = grid_differences((5, 6), "free") if kind == "increments" else np.eye(W.shape[1])
    sparsity = {
        "x": None,
        "increments": pyias.Increments((5, 6)),
        "dictionary": pyias.Dictionary(W),
    }[kind]
    b = np.ma.masked_array(
        A[:, :4].sum(axis=1) + noise_std * rng.standard_normal(25), np.arange(25) < 2
    )
    solver = pyias.Solver(A, noise_std=noise_std, sparsity=sparsity, model=pyias.Gamma(scale=0.01))
    result = solver.solve(b)

    whitened = (A @ W / noise_std[:, None])[2:]
    covariance = W @ np.linalg.inv(whitened.T @ whitened + L.T / result.theta @ L) @ W.T
    std = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(solver.posterior_std(result).ravel(), std, rtol=1e-6)
    np.testing.assert_allclose(solver.posterior_std(result, samples=2000).ravel(), std, rtol=0.07)
    draws = solver.sample(result, 2000, seed=1).reshape(2000, -1) - result.x.ravel()
    assert abs((draws.T @ draws / 2000 - covariance) / np.outer(std, std)).max() < 0.12


def test_error_bars_cover_the_truth_on_the_support():
    covered = []
    for seed in range(20):
        A, b, noise_std, truth = pyias.problems.sensing(seed, m=100, n=200, k=15)
        solver = pyias.Solver(A, noise_std=noise_std)
        result = solver.solve(b)
        covered.extend((abs(result.x - truth) < 1.96 * solver.posterior_std(result))[truth != 0])
    assert 0.9 < np.mean(covered) < 0.99
    with pytest.raises(ValueError, match="result does not come from this solver"):
        pyias.Solver(A[:, 1:], noise_std=1).posterior_std(result)
