"""What the manual promises of answers, of a user's operator, and of batches."""

import gc
import inspect
import time
import weakref
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from random_problems import grid_differences
from scipy.sparse.linalg import LinearOperator

import pyias

A, B, STD, TRUTH = pyias.problems.sensing(m=30, n=48, k=2)


def test_solve_has_the_keywords_of_solver():
    a, b, *keywords = inspect.signature(pyias.solve).parameters.values()
    assert [a, *keywords] == list(inspect.signature(pyias.Solver).parameters.values())
    assert b.name == "b" and {each.kind for each in keywords} == {inspect.Parameter.KEYWORD_ONLY}


def deviations_by_qr(whitened, L, theta):
    """Pivoted QR with the largest rows first is accurate however the rows are scaled."""
    stacked = np.r_[L / np.sqrt(theta)[:, None], whitened]
    stacked = stacked[np.argsort(-abs(stacked).max(axis=1))]
    R, order = scipy.linalg.qr(stacked, mode="r", pivoting=True)
    inverse = scipy.linalg.solve_triangular(R[: len(order)], np.eye(len(order)))
    return np.linalg.norm(inverse, axis=1)[np.argsort(order)]


PATH = np.diff(np.eye(48), axis=0)
STIFF = {
    "line": (pyias.Increments(48), PATH),
    "second order": (pyias.Increments(48, order=2), np.diff(PATH, axis=0)),
    "picture": (pyias.Increments((6, 8)), grid_differences((6, 8), "free")),
    "fixed node": (pyias.Increments.on_graph(np.c_[0:47, 1:48], 48, [0]), PATH[:, 1:]),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("sparsity", "L"), STIFF.values(), ids=STIFF)
def test_exact_error_bars_where_variances_nearly_vanish(sparsity, L):
    model = pyias.InverseGamma(eta=-3, scale=1e-16)
    solver = pyias.Solver(A, noise_std=STD, sparsity=sparsity, model=model, max_iter=5)
    truth = np.repeat([0.0, 1], 24)
    result = solver.solve(A @ truth, x0=truth)
    assert result.theta.min() < 1e-15 * result.theta.max()
    free = slice(48 - L.shape[1], None)
    std = solver.posterior_std(result).ravel()
    assert_allclose(std[free], deviations_by_qr(A[:, free] / STD, L, result.theta), rtol=1e-4)
    assert not std[: free.start].any()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_exact_error_bars_beside_a_very_precise_datum():
    levels = np.r_[1e-10, np.full(29, STD)]
    solver = pyias.Solver(A, noise_std=levels, model=pyias.Gamma(eta=1, scale=1), max_iter=2)
    result = solver.solve(B)
    expected = deviations_by_qr(A / levels[:, None], np.eye(48), result.theta)
    assert_allclose(solver.posterior_std(result), expected, rtol=1e-4)


def test_the_units_of_an_unpenalised_column_change_nothing_else():
    K, b, std, _ = pyias.problems.steps()
    options = {"noise_std": std, "sparsity": pyias.Increments(500), "unpenalized": [-1]}
    ramp = np.linspace(0, 1, len(b))
    small, large = (pyias.solve(np.c_[K, unit * ramp], b, **options) for unit in (1e-4, 1e3))
    assert_array_equal(small.support, large.support)
    assert_allclose(small.x[:-1], large.x[:-1], atol=1e-3)


def test_probed_norms_survive_an_unpenalised_background():
    K, b, std, truth = pyias.problems.sensing(m=700, n=1200, k=10)
    K = np.c_[K + 2, np.ones(700)]
    result = pyias.solve(K, b + 2 * truth.sum(), noise_cov=std**2 * np.eye(700), unpenalized=[-1])
    assert_array_equal(result.support, truth != 0)


def test_the_noise_estimate_allows_for_unpenalised_columns():
    ratios = []
    for seed in range(8):
        K, b, std, _ = pyias.problems.sensing(seed, m=120, n=150, k=3)
        free = np.random.default_rng([seed, 1]).normal(size=(120, 70))
        ratios.append(pyias.solve(np.c_[free, K], b, unpenalized=range(70)).noise_std / std)
    # Without the allowance it would be √(50 / 120) = 0.65.
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


class Instrument:
    """Notes the most calls that were under way at once."""

    def __init__(self, matrix):
        self.matrix, self.shape, self.calls, self.most = matrix, matrix.shape, [], 0

    def times(self, matrix, vector):
        self.calls.append(None)
        time.sleep(1e-5)
        self.most = max(self.most, len(self.calls))
        self.calls.pop()
        return matrix @ vector

    def matvec(self, x):
        return self.times(self.matrix, x)

    def rmatvec(self, y):
        return self.times(self.matrix.conj().T, y)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("as_dictionary_too", [False, True])
def test_one_thread_at_a_time_is_in_an_operator(as_dictionary_too):
    operator = Instrument(A[:, :30])
    sparsity = pyias.Dictionary(operator) if as_dictionary_too else None
    options = {"model": pyias.Gamma(scale=1), "max_iter": 2, "threads": 4}
    solver = pyias.Solver(operator, noise_std=STD, sparsity=sparsity, **options)
    results = solver.solve_many([B, 1j * B, 1j * B, B])
    assert all(isinstance(result, pyias.Result) for result in results) and operator.most == 1


@pytest.mark.parametrize("factor", [1, 1j])
def test_an_operator_that_keeps_its_solver_is_freed(factor):
    operator = Instrument(factor * A)
    operator.column_norms = lambda kept=operator: np.linalg.norm(kept.matrix, axis=0)
    operator.solver = pyias.Solver(operator, noise_std=STD)
    gc.collect()
    assert operator.solver.solve((1 + 1j) * B).converged
    alive = weakref.ref(operator)
    del operator
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_real_operator_may_leave_rounding_in_the_imaginary_part(dtype):
    passed = (abs(np.fft.fftfreq(211)) > 0.004).astype(dtype)

    def without_mean(x):
        return scipy.fft.ifft(passed * scipy.fft.fft(x.astype(dtype)))

    step = np.repeat([0.0, 1], [40, 171])
    b = step - step.mean() + np.random.default_rng(0).normal(0, 0.01, 211)
    operator = LinearOperator((211, 211), without_mean, without_mean, dtype=dtype)
    options = {"sparsity": pyias.Increments(211), "inner": pyias.EarlyStopping()}
    with pytest.warns(pyias.FitWarning, match="a constant or ramp"):
        result = pyias.solve(operator, b, noise_std=0.01, model=pyias.Gamma(), **options)
    assert result.x.dtype == float and np.diff(result.x).argmax() == 39


def test_a_callback_that_is_false_is_called():
    recorder = type("Recorder", (list,), {"__call__": list.append})()
    assert pyias.solve(A, B, noise_std=STD, callback=recorder).n_iter == len(recorder)


def test_a_warm_series_may_mix_real_and_complex_frames():
    factors = [1, 1j, 1, 1]
    results = pyias.Solver(A, noise_std=STD).solve_many([f * B for f in factors], warm_start=True)
    for factor, result in zip(factors, results, strict=True):
        assert_allclose(result.x, factor * TRUTH, atol=0.1)


class Sensor:
    def __reduce__(self):
        return int, ("pickles, but does not unpickle",)


def watch(iteration):
    if abs(iteration.x).max() > 100:
        raise OverflowError("overload", Sensor())


def test_an_exception_that_cannot_be_unpickled_loses_only_its_frame():
    solver = pyias.Solver(A, noise_std=STD, callback=watch)
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        with pytest.warns(RuntimeWarning, match="frame 1.*OverflowError: .*overload"):
            first, _, last = solver.solve_many([B, 1000 * B, B], pool)
        assert pool.submit(abs, -1).result() == 1
    assert_array_equal(first.x, last.x)


def test_an_executor_sends_the_solver_with_its_own_pickler(run):
    script = """
import pyias
from joblib.externals.loky import ProcessPoolExecutor
class Doubling:
    shape = (3, 3)
    matvec = rmatvec = lambda self, x: 2 * x
solver = pyias.Solver(Doubling(), noise_std=0.01, callback=lambda _: None)
with ProcessPoolExecutor(1) as pool:
    print(solver.solve_many([[0, 6, 0]], pool)[0].x[1])
"""
    assert float(run("python", "-c", script)) == pytest.approx(3, abs=0.01)
