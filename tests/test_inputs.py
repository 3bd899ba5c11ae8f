"""Awkward and bad input, across operators, sparsity types and models."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from random_problems import FORMS, differences
from scipy.sparse.linalg import LinearOperator

import pyias

M, N = 40, 48
BASIS = np.linalg.qr(np.random.default_rng(0).standard_normal((N, N)))[0]
SPIKES, STEPS = np.isin(np.arange(N), [6, 7, 30, 31]) * 3.0, np.repeat([0, 0, 3.0, 3, 1, 1], 8)
KINDS = {
    "x": (None, SPIKES),
    "groups": (pyias.Groups(np.arange(N) // 2), SPIKES),
    "dictionary": (pyias.Dictionary(BASIS), BASIS @ SPIKES),
    "line": (pyias.Increments(N), STEPS),
    "image": (pyias.Increments((6, 8)), STEPS),
    "analysis": (pyias.Analysis(differences(N, "free")), STEPS),
}
SETTINGS = {
    "default": {},
    "convex": {"model": pyias.Gamma()},
    "local": {"model": pyias.LocalHybrid()},
    "early": {"model": pyias.GlobalHybrid(), "inner": pyias.EarlyStopping()},
}


@pytest.fixture(params=KINDS)
def problem(request):
    """A, b and the keywords that describe them."""
    sparsity, truth = KINDS[request.param]
    rng = np.random.default_rng(1)
    A = rng.integers(-3, 4, (M, N)).astype(float)
    return A, np.round(A @ truth + rng.standard_normal(M)), {"sparsity": sparsity, "noise_std": 1}


@pytest.fixture(params=SETTINGS)
def setting(request):
    return SETTINGS[request.param]


def close(x, expected, rtol=1e-6):
    assert np.linalg.norm(x.ravel() - expected.ravel()) <= rtol * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("of_a", "of_b"), [(1, 1e-12), (1, 1e12), (1e-12, 1), (1e12, 1), (1e12, 1e-12)]
)
def test_units(problem, setting, of_a, of_b):
    A, b, options = problem
    plain = pyias.solve(A, b, **options, **setting)
    scaled = pyias.solve(A * of_a, b * of_b, **options | {"noise_std": of_b}, **setting)
    close(scaled.x * of_a / of_b, plain.x, 1e-3)
    np.testing.assert_array_equal(scaled.support, plain.support)


@pytest.mark.parametrize("x0", [None, np.ones(N)])
@pytest.mark.parametrize("noise_std", [1, None])
def test_zero_data(problem, setting, x0, noise_std):
    A, _, options = problem
    result = pyias.solve(A, np.zeros(M), x0=x0, **options | {"noise_std": noise_std}, **setting)
    assert result.converged and result.x.size == N and not result.x.any()


@pytest.mark.parametrize("n", [1, 20])
@pytest.mark.parametrize("boundary", [None, "free", "zero", "start"])
@pytest.mark.filterwarnings("ignore::pyias.ConvergenceWarning")
def test_the_identity(setting, n, boundary):
    b, sparsity = 50.0 * (np.arange(n) < 3), boundary and pyias.Increments(n, boundary)
    b += np.random.default_rng(0).standard_normal(n)
    result = pyias.solve(np.eye(n), b, noise_std=1, sparsity=sparsity, **setting)
    assert result.converged or "inner" in setting  # early stopping may cycle
    close(result.x, b, 0.12)


@pytest.mark.parametrize("model", [pyias.Gamma(), pyias.Lp(1), pyias.GeneralizedGamma(2)])
@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
def test_a_convex_problem_forgets_its_start_and_leaves_the_arrays_alone(problem, model):
    A, b, options = problem
    rng = np.random.default_rng(2)
    cold = pyias.solve(A, b, model=model, tol=1e-9, **options)
    given = [A, b, 10 * rng.standard_normal(N), rng.random(cold.theta.shape)]
    copies = [array.copy() for array in given]
    close(
        pyias.solve(A, b, x0=given[2], theta0=given[3], model=model, tol=1e-9, **options).x,
        cold.x,
        1e-5,
    )
    assert all(map(np.array_equal, given, copies))


@pytest.mark.parametrize("form", FORMS)
def test_zero_and_duplicate_columns_and_zero_rows(setting, form):
    A, b, noise_std, _ = pyias.problems.sensing(m=M, n=N, k=3)
    options = {"noise_std": noise_std, **setting}
    plain = pyias.solve(A, b, **options).x
    padded = pyias.solve(form(np.pad(A, (0, 1))), np.r_[b, 0], **options).x
    assert padded[-1] == 0
    close(padded[:-1], plain, 5e-3 if "inner" in setting else 1e-4)
    largest = abs(plain).argmax()
    doubled = pyias.solve(form(np.c_[A, A[:, largest]]), b, **options).x
    doubled[largest] += doubled[-1]
    close(doubled[:-1], plain, 1e-2)


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("model", [None, pyias.Gamma()])
def test_a_wrong_noise_level_is_named(problem, factor, model):
    A, b, options = problem
    with pytest.warns(pyias.FitWarning, match="noise level") as caught:
        pyias.solve(A, b, model=model, **options | {"noise_std": factor})
    assert len(caught) == 1 and "χ²/m = " in str(caught[0].message)


def test_running_out_of_iterations(problem, setting):
    A, b, options = problem
    with pytest.warns(pyias.ConvergenceWarning, match=r"max_iter=1 .* against tol=0.001") as caught:
        result = pyias.solve(A, b, max_iter=1, **options, **setting)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert (result.converged, result.stop_reason, result.n_iter) == (False, "max_iter", 1)


def test_a_callback_stops_the_run_and_its_exception_comes_through(problem, setting):
    A, b, options = problem
    result = pyias.solve(A, b, callback=lambda it: it.number == 2, **options, **setting)
    assert (result.converged, result.stop_reason, result.n_iter) == (False, "callback", 2)
    with pytest.raises(ZeroDivisionError):
        pyias.solve(A, b, callback=lambda _: 1 / 0, **options, **setting)


def test_a_long_running_sum():
    n = 100_000
    A = LinearOperator((n, n), np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], dtype=float)
    truth = np.isin(np.arange(n), [20_000, 70_000]) * 1.0
    b = truth.cumsum() + 0.05 * np.random.default_rng(0).standard_normal(n)
    result = pyias.solve(A, b, noise_std=0.05)
    close(result.x.cumsum(), truth.cumsum(), 0.01)


class Operator:
    def __init__(self, A, **members):
        self.shape, self.matvec, self.rmatvec = A.shape, A.dot, A.T.dot
        vars(self).update(members)


def test_broken_operators(problem):
    A, b, options = problem
    calls = iter(range(8))

    def failing_later(x):
        if next(calls, None) is None:
            raise KeyError("mine")
        return A @ x

    for members, error, text in [
        ({"rmatvec": None}, TypeError, "rmatvec"),
        ({"rmatvec": lambda y: 2 * A.T @ y}, ValueError, "adjoint"),
        ({"matvec": lambda x: np.full(M, np.nan)}, ValueError, "(?i)nan"),
        ({"matvec": failing_later}, KeyError, "mine"),
    ]:
        with pytest.raises(error, match=text):
            pyias.solve(Operator(A, **members), b, **options)
    out, back = np.empty(M), np.empty(N)
    reusing = Operator(A, matvec=lambda x: A.dot(x, out), rmatvec=lambda y: A.T.dot(y, back))
    close(pyias.solve(reusing, b, **options).x, pyias.solve(A, b, **options).x, 1e-3)


def unsorted_with_duplicates(A):
    rows, cols = np.tile(np.indices(A.shape).reshape(2, -1)[:, ::-1], 2)
    order = np.argsort(rows, kind="stable")
    matrix = sp.csr_matrix(A)
    matrix.data, matrix.indices = A[rows, cols][order] / 2, cols[order].astype(np.int64)
    matrix.indptr = np.arange(M + 1, dtype=np.int64) * 2 * N
    matrix.has_sorted_indices = matrix.has_canonical_format = False
    return matrix


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.int16),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.tolist(),
        lambda a: np.matrix(a) if a.ndim == 2 else np.matrix(a).T,
        lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: np.asfortranarray(a) if a.ndim == 2 else a[:, None],
        lambda a: unsorted_with_duplicates(a) if a.ndim == 2 else a,
        read_only,
    ],
)
def test_any_kind_of_array(problem, convert):
    A, b, options = problem
    options |= {"model": pyias.Gamma(), "tol": 1e-9}
    close(pyias.solve(convert(A), convert(b), **options).x, pyias.solve(A, b, **options).x)


def test_booleans_and_memory_maps(tmp_path):
    A = np.random.default_rng(0).random((M, N)) < 0.3
    b = A @ SPIKES + 0.1 * np.random.default_rng(1).standard_normal(M)
    np.save(tmp_path / "A.npy", A.astype(float))
    mapped = pyias.solve(np.load(tmp_path / "A.npy", mmap_mode="r"), b, noise_std=0.1)
    np.testing.assert_array_equal(pyias.solve(A, b, noise_std=0.1).x, mapped.x)
    np.testing.assert_array_equal(mapped.support, SPIKES != 0)


def test_an_imaginary_part_is_never_dropped(problem, setting):
    A, b, options = problem
    options |= setting | {"noise_std": 1.4}
    b = b + 1j * np.random.default_rng(3).standard_normal(M)
    plain = pyias.solve(A, b, **options).x
    close(pyias.solve(A, 1j * b, **options).x, 1j * plain, 1e-2)
    close(pyias.solve(1j * A, b, **options).x, -1j * plain, 1e-2)


def test_the_same_noise_in_three_forms(problem):
    A, b, options = problem
    options = {"sparsity": options["sparsity"], "model": pyias.Gamma(), "tol": 1e-9}
    scalar = pyias.solve(A, b, noise_std=1.1, **options).x
    close(pyias.solve(A, b, noise_std=np.full(M, 1.1), **options).x, scalar)
    close(pyias.solve(A, b, noise_cov=1.21 * np.eye(M), **options).x, scalar)
    deviations = np.linspace(0.9, 1.5, M)
    whitened = pyias.solve(A / deviations[:, None], b / deviations, noise_std=1, **options).x
    close(pyias.solve(A, b, noise_std=deviations, **options).x, whitened)
    close(pyias.solve(A, b, noise_cov=np.diag(deviations**2), **options).x, whitened)


@pytest.mark.parametrize("noise", ["scalar", "covariance"])
def test_masked_data_are_left_out(problem, noise):
    A, b, options = problem
    options = {"sparsity": options["sparsity"], "model": pyias.Gamma(), "tol": 1e-9}
    kept, covariance = np.arange(M) % 9 > 0, 0.2 ** abs(np.arange(M) - np.arange(M)[:, None])
    whole, part = {"noise_std": 1}, {"noise_std": 1}
    if noise == "covariance":
        whole, part = {"noise_cov": covariance}, {"noise_cov": covariance[kept][:, kept]}
    masked = pyias.solve(A, np.ma.masked_invalid(np.where(kept, b, np.nan)), **whole, **options)
    close(masked.x, pyias.solve(A[kept], b[kept], **part, **options).x)


@pytest.mark.parametrize("noise_std", [0.01, None])
def test_a_constant_image_comes_back_constant(setting, noise_std):
    A = pyias.Convolution(np.arange(1, 9).reshape(2, 4) / 36, (32, 48), boundary="reflect")
    options = {"noise_std": noise_std, "sparsity": pyias.Increments((32, 48)), **setting}
    np.testing.assert_allclose(pyias.solve(A, np.full((32, 48), 3), **options).x, 3, rtol=1e-4)


def test_a_uint16_image_keeps_its_units_and_transposes():
    image = np.zeros((5, 7))
    image[1:4, 2:6] = 39_000
    image = (image + np.random.default_rng(0).integers(0, 1000, image.shape)).astype(np.uint16)
    one, other = (
        pyias.solve(
            np.eye(35), each, noise_std=300, sparsity=pyias.Increments(each.shape), tol=1e-8
        ).x
        for each in (image, image.T)
    )
    assert one.dtype == float and one.max() == pytest.approx(39_500, abs=300)
    close(other.T, one)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        (
            {"b": np.r_[1, np.inf, np.ones(M - 2)]},
            ValueError,
            "b has inf at index 1.*masked_invalid",
        ),
        ({"A": np.full((M, N), np.nan)}, ValueError, r"A has nan at index \(0, 0\)"),
        ({"A": np.ones((N, M))}, ValueError, rf"\({M},\).*\({N}, {M}\).*transposed"),
        ({"b": "data"}, TypeError, "b must be"),
        ({"b": np.ma.masked_all(M)}, ValueError, "all 40 data in b are masked"),
        ({"noise_std": 0}, ValueError, "noise_std = 0"),
        ({"noise_std": [1, 2]}, ValueError, "noise_std has shape"),
        ({"noise_std": 1j}, TypeError, "noise_std must be real"),
        ({"noise_cov": np.eye(M)}, ValueError, "both noise_std and noise_cov"),
        ({"noise_std": None, "noise_cov": np.ones((M, M))}, ValueError, "positive definite"),
        ({"noise_std": None, "noise_cov": np.eye(3)}, ValueError, "noise_cov has shape"),
        ({"sparsity": "tv"}, TypeError, "sparsity must be"),
        ({"sparsity": pyias.Increments(5)}, ValueError, "5 unknowns, but A has 48"),
        ({"sparsity": pyias.Groups([0, 1])}, ValueError, "2 labels"),
        ({"sparsity": pyias.Dictionary(np.eye(3))}, ValueError, "dictionary W is 3 x 3"),
        ({"unpenalized": [N]}, ValueError, "unpenalized"),
        ({"unpenalized": range(N)}, ValueError, "unpenalized names all"),
        ({"model": "gamma"}, TypeError, "model must be"),
        ({"model": pyias.Gamma(scale=[1, 2])}, ValueError, "2 scale values"),
        ({"inner": pyias.Exact}, TypeError, "inner must be"),
        ({"bounds": 0}, TypeError, "bounds must be a pair"),
        ({"bounds": (1, 0)}, ValueError, "low <= high"),
        ({"bounds": (np.nan, None)}, ValueError, "bounds"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
        ({"tol": -1}, ValueError, "tol = -1"),
        ({"threads": 0}, ValueError, "threads"),
        ({"x0": np.ones(3)}, ValueError, "x0 has shape"),
        ({"theta0": -1}, ValueError, "theta0"),
        ({"callback": 3}, TypeError, "callback"),
        ({"memory_limit": 1000}, MemoryError, "needs about .* memory_limit"),
        ({"sigma": 1}, TypeError, "sigma"),
    ],
)
def test_bad_arguments_are_named(change, error, text):
    with pytest.raises(error, match=text):
        pyias.solve(**{"A": np.ones((M, N)), "b": np.ones(M), "noise_std": 1} | change)


def test_the_progress_bar(capsys):
    A, b, noise_std, _ = pyias.problems.sensing(m=M, n=N, k=3)
    pyias.solve(A, b, noise_std=noise_std)
    assert capsys.readouterr().err == ""
    result = pyias.solve(A, b, noise_std=noise_std, progress=True)
    assert f"{result.n_iter} iterations" in capsys.readouterr().err
