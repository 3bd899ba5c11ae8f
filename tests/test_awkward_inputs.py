"""Ordinary inputs that a rule resting on white, even noise of a known level gets wrong."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import pyias
from pyias import problems

SEEDS = range(3)


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def monomials(seed):
    """Of degree up to 3 along a smooth curve in space, with three of them in the truth."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 40, 2000)[:, None]
    curve = (
        8 * np.sin(t * rng.uniform(0.5, 2, 3)) + 3 * np.cos(t * rng.uniform(2, 4, 3)) + [0, 5, 25]
    )
    powers = [p for p in itertools.product(range(4), repeat=3) if sum(p) <= 3]
    A = np.stack([np.prod(curve**p, axis=1) for p in powers], axis=1)
    terms = {(1, 0, 0): 20.0, (0, 1, 0): -2.0, (1, 0, 1): -1.0}
    return A, np.array([terms.get(p, 0) for p in powers])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tall_collinear_design(seed):
    A, truth = monomials(seed)
    assert rms(pyias.solve(A, A @ truth).x - truth) < 1e-6 * rms(truth)
    result = pyias.solve(A, A @ truth + 0.01 * np.random.default_rng(seed).standard_normal(2000))
    assert result.noise_std == pytest.approx(0.01, rel=0.1)
    assert rms(result.residual) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_a_jump_inside_a_gap(seed):
    truth, gap = np.repeat([1.0, 4, 1, 4], 100), abs(np.arange(400) - 200) < 30
    b = np.ma.array(truth + 0.3 * np.random.default_rng(seed).standard_normal(400), mask=gap)
    result = pyias.solve(sp.eye(400), b, sparsity=pyias.Increments(400))
    assert rms((result.x - truth)[~gap]) < 0.1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trend_at_irregular_times(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 50, 300))
    truth = np.interp(t, [0, 15, 30, 50], [1, 7, 2, 5])
    slopes = np.diff(np.eye(300), axis=0) / np.diff(t)[:, None]
    sparsity = pyias.Analysis(np.diff(slopes, axis=0))
    result = pyias.solve(sp.eye(300), truth + 0.2 * rng.standard_normal(300), sparsity=sparsity)
    assert rms(result.x - truth) < 0.1 and result.noise_std == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("cause", ["a common mean", "a precise datum"])
def test_one_direction_that_dominates_the_columns(seed, cause):
    A, b, _, truth = problems.sensing(seed, m=90, n=200, k=5)
    weights = np.ones(90)
    if cause == "a common mean":
        A, b = A + 3, b + 3 * truth.sum()
    else:
        b[0], weights[0] = A[0] @ truth, 1e6
    assert rms(pyias.solve(A, b, weights=weights).x - truth) < 0.1 * rms(truth)


def test_many_large_entries_without_a_noise_level():
    rng = np.random.default_rng(0)
    truth = rng.uniform(20, 40, 1000) * (rng.random(1000) < 0.3)
    assert rms(pyias.solve(sp.eye(1000), truth + rng.standard_normal(1000)).x - truth) < 1


def test_the_support_of_a_dense_regression_holds_all_that_is_significant():
    rng = np.random.default_rng(3)
    A, truth = rng.standard_normal((100, 20)), rng.standard_normal(20)
    result = pyias.solve(A, A @ truth + 0.5 * rng.standard_normal(100), model=pyias.Gamma())
    assert result.support[abs(truth) > 0.3].all()


def test_a_spectrum_filled_with_zeros():
    rng, truth = np.random.default_rng(0), 1000 * problems.shapes(n=40).truth
    kept = rng.random(truth.shape) < 0.5
    kept[0, 0] = True
    A = LinearOperator(
        (1600, 1600),
        lambda x: (kept * np.fft.fft2(x.reshape(40, 40), norm="ortho")).ravel(),
        lambda y: np.fft.ifft2(kept * y.reshape(40, 40), norm="ortho").ravel(),
        dtype=complex,
    )
    noise = rng.standard_normal(1600) + 1j * rng.standard_normal(1600)
    b = A @ truth.ravel() + 10 / np.sqrt(2) * kept.ravel() * noise
    result = pyias.solve(A, b, sparsity=pyias.Increments(truth.shape))
    masked = pyias.solve(A, np.ma.array(b, mask=~kept), sparsity=pyias.Increments(truth.shape))
    assert result.noise_std == pytest.approx(10, rel=0.15) and rms(result.x - masked.x) < 1


@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
def test_photon_noise_is_removed_and_not_kept():
    truth = 2 + 200 * problems.shapes(n=96).truth ** 2
    b = np.random.default_rng(0).poisson(truth) + 0.5
    solver = pyias.Solver(sp.eye(b.size), sparsity=pyias.Increments(b.shape))
    best = min(rms(result.x - truth) for result in solver.path(b))
    assert rms(solver.solve(b).x - truth) < 1.1 * best < 0.75 * rms(b - truth)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_units_of_an_unpenalised_column(unit):
    A, b, noise_std, _ = problems.steps()
    options = {"noise_std": noise_std, "sparsity": pyias.Increments(500), "unpenalized": [500]}
    plain, scaled = (pyias.solve(np.c_[A, u * np.arange(91)], b, **options) for u in (0.01, unit))
    assert scaled.support.sum() == 5
    assert unit * scaled.x[500] == pytest.approx(0.01 * plain.x[500], abs=noise_std / 100)
    assert rms(scaled.fitted - plain.fitted) < 0.2 * noise_std


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_an_unpenalised_column_beside_an_image(unit):
    truth, rng = problems.shapes(n=56).truth.ravel(), np.random.default_rng(0)
    pattern = rng.standard_normal(truth.size)
    b = truth + 0.5 * pattern + 0.1 * rng.standard_normal(truth.size)
    A = sp.hstack([sp.eye(truth.size), unit * pattern[:, None]])
    options = {"sparsity": pyias.Increments((56, 56)), "unpenalized": [-1], "model": pyias.Gamma()}
    result = pyias.solve(A, b, **options)
    assert unit * result.x[-1] == pytest.approx(0.5, abs=0.01) and rms(result.x[:-1] - truth) < 0.05


def test_estimated_column_norms_beside_an_unpenalised_column():
    A, b, noise_std, truth = problems.sensing(m=600, n=900, k=10)
    A, b = np.c_[A + 1, np.ones(600)], b + truth.sum()
    result = pyias.solve(A, b, unpenalized=[900], noise_cov=noise_std**2 * np.eye(600))
    assert rms(result.x[:-1] - truth) < 0.03 * rms(truth)


def test_the_noise_estimate_counts_unpenalised_columns():
    ratios = []
    for seed in range(10):
        A, b, noise_std, _ = problems.sensing(seed, m=100, n=200, k=4)
        extra = np.random.default_rng([seed, 1]).standard_normal((100, 50))
        result = pyias.solve(np.c_[A, extra], b, unpenalized=np.arange(200, 250))
        ratios.append(result.noise_std / noise_std)
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_indices_by_axis_are_not_taken_for_flat_ones():
    with pytest.raises(TypeError, match="flatnonzero"):
        pyias.Solver(np.eye(12), unpenalized=np.nonzero(np.arange(12).reshape(3, 4) == 6))


@pytest.mark.parametrize("shape", [(50,), (12, 12), (64, 64)])
@pytest.mark.parametrize("bounds", [(0, None), (0, 1), (None, 0)])
def test_a_blank_frame_on_its_bound_converges(shape, bounds):
    sparsity = pyias.Increments(shape)
    result = pyias.solve(pyias.Identity(shape), np.zeros(shape), sparsity=sparsity, bounds=bounds)
    assert result.converged and not result.x.any()
