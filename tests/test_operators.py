"""Identity, Separable and Convolution against dense algebra and scipy.signal."""

import doctest
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.sparse.linalg import aslinearoperator, lsqr

import pyias
from pyias import _operators
from pyias._adapt import adapt, adjoint_test
from pyias._operators import Convolution, Identity, Separable


def draw(shape, dtype=float, seed=0):
    values = np.random.default_rng(seed).standard_normal((2, *shape))
    return values[0] + 1j * values[1] if dtype is complex else values[0]


def assert_is_matrix(operator, matrix, atol=1e-11):
    m, n = matrix.shape
    assert operator.shape == (m, n)
    x, y, weights = draw((n,), complex, 1), draw((m,), complex, 2), draw((m,), seed=3) ** 2
    assert_allclose(operator.matvec(x), matrix @ x, atol=atol)
    assert_allclose(operator.rmatvec(y), matrix.conj().T @ y, atol=atol)
    assert_allclose((operator.T @ y).ravel(), matrix.T @ y, atol=atol)
    norms = adapt(operator).native(True, False).column_norms(np.repeat(weights, 2))
    assert_allclose(norms, weights @ abs(matrix) ** 2, atol=atol)
    assert_allclose(operator.column_norms(weights).ravel() ** 2, norms, atol=atol)
    assert_allclose(operator.column_norms().ravel() ** 2, (abs(matrix) ** 2).sum(0), atol=atol)


def convolve(x, kernel, mode, boundary, stride):
    if boundary == "zero":
        result = signal.convolve(x, kernel, mode, method="direct")
    else:
        margins = [(taps - 1, taps - 1) for taps in kernel.shape]
        padded = np.pad(x, margins, {"reflect": "symmetric", "periodic": "wrap"}[boundary])
        full = signal.convolve(padded, kernel, "valid", method="direct")
        kept = signal.convolve(x, kernel, mode).shape
        centre = (
            slice((f - k) // 2, (f - k) // 2 + k) for f, k in zip(full.shape, kept, strict=True)
        )
        result = full[tuple(centre)]
    return result[tuple(slice(None, None, step) for step in np.broadcast_to(stride, x.ndim))]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "shapes",
    [[(5, 7)], [(13, 30), (17, 9)], [(3, 2), (1, 4), (5, 1)], [(2, 3), (4, 2), (3, 3), (2, 5)]],
)
def test_separable_is_a_kronecker_product(shapes, dtype):
    factors = [draw(shape, dtype, seed) for seed, shape in enumerate(shapes)]
    matrix = np.ones((1, 1))
    for factor in factors:
        matrix = np.kron(matrix, factor)
    assert_is_matrix(Separable(*factors), matrix)


def test_separable_keeps_shapes_and_handles_gaussian_tails():
    K = np.exp(-((2.0 * np.arange(50)[:, None] - np.arange(100)) ** 2) / 8)
    X = draw((100, 100))
    assert_allclose(Separable(K, K[:31]) @ X, K @ X @ K[:31].T, atol=1e-13)


@pytest.mark.parametrize("route", ["direct", "fft", "fft with its own norms"])
@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("mode", ["same", "valid", "full"])
def test_convolution_agrees_with_scipy(mode, boundary, route, monkeypatch):
    monkeypatch.setattr(_operators, "fft_cost", lambda *_: np.inf if route == "direct" else 1.0)
    monkeypatch.setattr(_operators, "_SLOW", np.inf if route == "fft" else 0)
    cases = [
        (draw((4,)), (90,)),
        (draw((23,)), (41,)),
        (draw((9,)), (2,)),
        (draw((1,)), (1,)),
        (draw((3,), complex), (8,)),
        (draw((2, 5)), (3, 35)),
        (draw((3, 1)), (9, 1)),
        (draw((5, 4)), (2, 3)),
        (np.outer(draw((6,)), draw((7,))), (7, 9)),
        (draw((2, 3, 2)), (3, 4, 5)),
    ]
    for (kernel, shape), stride in itertools.product(cases, [1, 3]):
        units = np.eye(np.prod(shape)).reshape(-1, *shape)
        images = np.array([convolve(unit, kernel, mode, boundary, stride) for unit in units])
        operator = Convolution(kernel, shape, mode, boundary, stride)
        assert operator.output_shape == images.shape[1:]
        assert_is_matrix(operator, images.reshape(len(units), -1).T)


@pytest.mark.parametrize("route", ["direct", "fft"])
@pytest.mark.parametrize(
    ("boundary", "padding"), [("zero", "constant"), ("reflect", "symmetric"), ("periodic", "wrap")]
)
def test_origin_is_the_index_of_lag_zero(boundary, padding, route, monkeypatch):
    monkeypatch.setattr(_operators, "fft_cost", lambda *_: np.inf if route == "direct" else 1.0)
    cases = [
        (draw((6,)), (40,), 0),
        (draw((9,), complex), (3,), 8),
        (draw((3, 4)), (5, 18), (2, 0)),
        (np.outer(draw((6,)), draw((7,))), (7, 9), 1),
        (draw((2, 1, 3)), (3, 1, 5), (1, 0, 2)),
    ]
    for (kernel, shape, origin), stride in itertools.product(cases, [1, 2]):
        zeros = np.broadcast_to(origin, len(shape))
        margins = [(taps - 1 - zero, zero) for taps, zero in zip(kernel.shape, zeros, strict=True)]
        kept = (slice(None, None, stride),) * len(shape)
        columns = [
            signal.convolve(np.pad(unit, margins, padding), kernel, "valid", "direct")[kept].ravel()
            for unit in np.eye(np.prod(shape)).reshape(-1, *shape)
        ]
        operator = Convolution(kernel, shape, boundary=boundary, stride=stride, origin=origin)
        assert_is_matrix(pickle.loads(pickle.dumps(operator)), np.transpose(columns))


def test_origin_zero_is_a_causal_filter():
    kernel, x = np.exp(-np.arange(300) / 30), draw((2000,))
    assert_allclose(Convolution(kernel, 2000, origin=0) @ x, signal.lfilter(kernel, 1, x))


def test_identity_inpaints_as_a_unit_matrix_does():
    truth = np.pad(np.ones((5, 6)), 4)
    A = pickle.loads(pickle.dumps(Identity(truth.shape)))
    assert repr(A) == "<Identity from (13, 14) to (13, 14)>"
    assert_is_matrix(A, np.eye(truth.size))
    assert adjoint_test(A) < 1e-15
    b = np.ma.array(truth + 0.1 * draw(truth.shape), mask=draw(truth.shape, seed=1) > 1)
    options = {"sparsity": pyias.Increments(truth.shape), "noise_std": 0.1, "tol": 1e-9}
    options["model"] = pyias.Gamma(eta=0.1, scale=0.01)
    expected = pyias.solve(np.eye(truth.size), b.ravel(), **options).x
    assert_allclose(pyias.solve(A, b, **options).x, expected, atol=1e-5)


def test_a_colour_image_is_shown_the_way_in():
    image, edges = 0.1 * draw((8, 9, 3)), pyias.Increments((8, 9))
    image[4:] += 1
    for attempt in (
        lambda: Convolution(np.ones((3, 3)), image.shape),
        lambda: pyias.solve(Identity((8, 9)), image, sparsity=edges),
        lambda: pyias.solve(np.eye(72), image, sparsity=edges),
        lambda: pyias.solve(Identity(image.shape), image, sparsity=edges),
        lambda: pyias.Solver(Identity((8, 9))).solve_joint(image),
    ):
        with pytest.raises(ValueError, match=r"solve_joint\(np.moveaxis\(image, -1, 0\)\)"):
            attempt()
    result = pyias.Solver(Identity((8, 9)), sparsity=edges).solve_joint(np.moveaxis(image, -1, 0))
    assert_allclose(np.moveaxis(result.x, 0, -1), image.round(), atol=0.15)


@pytest.mark.parametrize("name", ["Convolution", "Fourier", "Identity", "Radon"])
def test_the_docstrings_examples_hold(name):
    names = {"np": np, "pyias": pyias}
    test = doctest.DocTestParser().get_doctest(getattr(pyias, name).__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("rank_one", [False, True])
def test_convolution_of_a_volume(boundary, rank_one):
    kernel = np.einsum("i,j,k", *draw((3, 6))) if rank_one else draw((6, 6, 6))
    x = draw((20, 24, 40))
    operator = Convolution(kernel, x.shape, boundary=boundary, stride=(1, 2, 1))
    assert_allclose(operator @ x, convolve(x, kernel, "same", boundary, (1, 2, 1)), atol=1e-11)
    assert adjoint_test(operator) < 1e-13


def test_reflection_keeps_a_constant_image_constant():
    kernel = abs(draw((4, 6)))
    blur = Convolution(kernel / kernel.sum(), (32, 48), boundary="reflect")
    assert_allclose(blur @ np.ones((32, 48)), 1)


@pytest.mark.parametrize(
    "operator",
    [Separable(draw((6, 4)), draw((5, 3))), Convolution(draw((2, 3)), (4, 3), "full", "reflect")],
)
def test_operators_pickle_and_serve_other_packages(operator):
    x = draw((12,))
    y = operator @ x
    assert_allclose(pickle.loads(pickle.dumps(operator)) @ x, y)
    assert_allclose(pickle.loads(pickle.dumps(operator.T)) @ y, y @ operator)
    assert_allclose(lsqr(aslinearoperator(operator), y, atol=1e-13, btol=1e-13, iter_lim=99)[0], x)
    assert_allclose(aslinearoperator(operator) @ np.eye(12), operator @ np.eye(12))
    pylops = pytest.importorskip("pylops")
    for wrapped in (pylops.aslinearoperator(operator), pylops.LinearOperator(operator)):
        assert pylops.utils.dottest(wrapped)
        assert_allclose((wrapped @ pylops.Identity(12)) @ x, y)
        assert_allclose(pylops.cgls(wrapped, y, np.zeros(12), niter=99, tol=1e-24)[0], x)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Separable(), "one matrix for each axis"),
        (lambda: Separable(np.ones(3)), r"factor 0 has shape \(3,\)"),
        (lambda: Separable(np.eye(2), [[1, np.nan]]), r"factor 1 has nan at index \(0, 1\)"),
        (lambda: Separable(np.eye(2)) @ np.ones(3), r"shape \(3,\); it must be \(2,\)"),
        (lambda: Convolution([], 5), "kernel has shape"),
        (lambda: Convolution("box", 5), "kernel must be .* numbers"),
        (lambda: Convolution([1], (5, 5)), "same number of axes"),
        (lambda: Convolution([1], 0), "shape must be a positive integer, not 0"),
        (lambda: Convolution([1], 2.5), "shape must be a positive integer, not 2.5"),
        (lambda: Convolution([[1]], (2**40, 2**40)), "too large"),
        (lambda: Convolution([1], 5, mode="wrap"), "mode must be one of 'same'"),
        (lambda: Convolution([1], 5, boundary=None), "boundary must be one of 'zero'"),
        (lambda: Convolution([1], 5, stride=(1, 2)), r"stride is \(1, 2\)"),
        (lambda: Convolution(np.ones((3, 3)), (2, 9), "valid"), "at least as large"),
        (lambda: Convolution([1, 2], 5, origin=2), r"origin is \(2\); .* of shape \(2\)"),
        (lambda: Convolution([1, 2], 5, origin=-1), "origin must be a non-negative integer"),
        (lambda: Convolution([1, 2], 5, origin="start"), "origin must be .* not 'start'"),
        (lambda: Convolution([1, 2], 5, origin=()), "one for each of 1 axes"),
        (lambda: Convolution([1, 2], 5, "full", origin=0), "origin needs mode same"),
        (lambda: Identity((3, 0)), "must be a positive integer, not 0"),
        (lambda: Identity((2**40, 2**40)), "too large"),
        (lambda: Identity(3).column_norms([1, 2]), r"weights has shape \(2,\)"),
        (lambda: Identity(3).column_norms(-1), "none may be negative"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
