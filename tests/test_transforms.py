"""Sparsity transforms and their factors, against matrices built with NumPy and SciPy."""

import pickle
import signal
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from pyias._sparsity import Analysis, Dictionary, Groups, Increments

SHAPES = [(1,), (2,), (3,), (41,), (1, 1), (1, 9), (9, 1), (2, 2), (2, 13), (14, 3), (17, 4)]
SHAPES += [(5, 7), (19, 23), (4, 5, 6), (9, 2, 8), (3, 1, 4, 2)]
GRIDS = [
    (shape, boundary, order)
    for shape in SHAPES
    for boundary in ("free", "zero", "periodic", "start")
    for order in (1, 2)
    if boundary != "start" or len(shape) == 1
]


def line_matrix(n, boundary, order):
    eye = np.eye(n)
    if boundary == "periodic":
        ahead = np.roll(eye, -1, axis=0)
        return ahead - eye if order == 1 else ahead - 2 * eye + ahead.T
    pad = {"free": (0, 0), "zero": (order, order), "start": (order, 0)}[boundary]
    return np.diff(np.pad(eye, (pad, (0, 0))), order, axis=0)


def grid_matrix(shape, boundary, order=1):
    blocks = []
    for axis, n in enumerate(shape):
        before, after = (sp.eye(int(np.prod(part))) for part in (shape[:axis], shape[axis + 1 :]))
        blocks.append(
            sp.kron(sp.kron(before, sp.csr_array(line_matrix(n, boundary, order))), after)
        )
    return sp.vstack(blocks).tocsr()


def graph_matrix(edges, n, fixed=()):
    eye = sp.diags(np.isin(np.arange(n), fixed, invert=True) * 1.0).tocsr()
    return eye[edges[:, 1]] - eye[edges[:, 0]]


def random_edges(rng, n, count):
    edges = rng.integers(n, size=(count, 2))
    return edges[edges[:, 0] != edges[:, 1]]


def null_basis(sparsity):
    values, indices, starts = sparsity._native()._null_space()
    shape = (starts.size - 1, sparsity._native().n_unknowns)
    return sp.csr_array((values, indices.astype(int), starts.astype(int)), shape).toarray().T


def solve(sparsity, weights, v, shift=None, **options):
    factor = sparsity._native()._factor(**options)
    factor.factorize(weights, shift)
    return factor.solve(v)


def check_against(sparsity, matrix, fixed=()):
    """Products, null space, and solves with every kind of shift."""
    rng = np.random.default_rng(0)
    native, dense = sparsity._native(), matrix.toarray()
    m, n = dense.shape
    assert (native.n_coefficients, native.n_unknowns) == (m, n)
    x, y = rng.normal(size=n), rng.normal(size=m)
    np.testing.assert_allclose(native._apply(x), dense @ x, atol=1e-12)
    np.testing.assert_allclose(native._apply(y, transposed=True), dense.T @ y, atol=1e-12)

    basis = null_basis(sparsity)
    rank = np.linalg.matrix_rank(dense) if m else 0
    assert basis.shape[1] == n - rank - len(fixed)
    assert not basis.size or np.linalg.matrix_rank(basis) == basis.shape[1]
    assert not basis[list(fixed)].any()
    np.testing.assert_allclose(dense @ basis, 0, atol=1e-11)

    weights = 10 ** rng.uniform(-1, 1, m)
    factor = native._factor()
    some = rng.random(n) < 0.2
    for shift in (None, rng.random(n), np.where(some, np.inf, 0), some * 1.0, np.zeros(n), None):
        diagonal = np.zeros(n) if shift is None else shift.copy()
        diagonal[list(fixed)] = np.inf
        free = np.isfinite(diagonal)
        system = (dense.T * weights) @ dense + np.diag(np.where(free, diagonal, 0))
        v = np.where(free, system @ (x * free), 7)
        factor.factorize(weights, shift)
        found = factor.solve(v)
        assert not found[~free].any()
        np.testing.assert_allclose((system @ found)[free], v[free], atol=1e-9 * (1 + abs(v).max()))


@pytest.mark.parametrize(("shape", "boundary", "order"), GRIDS)
def test_grid(shape, boundary, order):
    check_against(Increments(shape, boundary, order=order), grid_matrix(shape, boundary, order))


@pytest.mark.parametrize("count", [0, 1, 40, 150, 1500])
@pytest.mark.parametrize("fixed", [(), (3, 17, 50)])
def test_graph(count, fixed):
    edges = random_edges(np.random.default_rng(count), 120, count)
    edges = np.vstack([edges, edges[:5], edges[:3, ::-1]])
    check_against(Increments.on_graph(edges, 120, fixed), graph_matrix(edges, 120, fixed), fixed)


@pytest.mark.parametrize("shape", [(0, 4), (1, 1), (1, 30), (30, 50), (50, 50), (90, 40)])
@pytest.mark.parametrize("density", [0, 0.04, 0.15, 1])
def test_analysis(shape, density):
    rng = np.random.default_rng(1)
    matrix = sp.csr_array(rng.normal(size=shape) * (rng.random(shape) < density))
    check_against(Analysis(matrix), matrix)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("boundary", ["free", "zero", "periodic"])
def test_analysis_of_scaled_differences(order, boundary):
    matrix = grid_matrix((15, 18), boundary, order)
    matrix = sp.diags(np.random.default_rng(2).uniform(0.3, 3, matrix.shape[0])) @ matrix
    check_against(Analysis(matrix), matrix)


@pytest.mark.parametrize("seed", range(8))
def test_analysis_with_a_null_space_that_a_shift_only_partly_removes(seed):
    rng = np.random.default_rng(seed)
    matrix = sp.csr_array(rng.normal(size=(70, 120)) * (rng.random((70, 120)) < 0.05))
    check_against(Analysis(matrix), matrix)


def test_analysis_of_low_rank_with_unsorted_and_duplicate_entries():
    rng = np.random.default_rng(3)
    dense = rng.normal(size=(20, 6)) @ rng.normal(size=(6, 12))
    columns = np.tile(np.arange(12)[::-1], 40)
    halves = np.tile(dense[:, ::-1] / 2, 2).ravel()
    matrix = sp.csr_array((halves, columns, np.arange(21) * 24), dense.shape)
    check_against(Analysis(matrix), sp.csr_array(dense))


def test_null_space_of_an_ill_conditioned_analysis():
    n = 20_000
    rows = sp.diags(10 ** np.random.default_rng(4).uniform(-8, 8, n - 2))
    basis = null_basis(Analysis(rows @ sp.diags([1.0, -2, 1], [0, 1, 2], shape=(n - 2, n))))
    assert basis.shape[1] == 2
    assert scipy.linalg.subspace_angles(basis, np.vander(np.arange(n) / n, 2)).max() < 1e-6


def rational_solve(matrix, weights, v):
    exact = np.vectorize(Fraction, otypes=[object])
    rows = matrix.toarray().astype(int).astype(object)
    system = np.column_stack([(rows.T * exact(weights)) @ rows, exact(v)])
    for k in range(len(v)):
        system[k] /= system[k, k]
        others = (system[:, k] != 0) & (np.arange(len(v)) != k)
        system[others] -= np.outer(system[others, k], system[k])
    return system[:, -1].astype(float)


@pytest.mark.parametrize(
    ("shape", "order", "tolerance"), [((30,), 1, 1e-14), ((5, 6), 1, 1e-14), ((30,), 2, 1e-8)]
)
def test_weights_spanning_twenty_orders(shape, order, tolerance):
    rng = np.random.default_rng(5)
    matrix = grid_matrix(shape, "zero", order)
    weights = 2.0 ** rng.choice([-33, 0, 33], matrix.shape[0])
    weights[abs(matrix.sum(axis=1)).reshape(-1).nonzero()[-1]] = 2.0**-33
    v = rng.integers(1, 9, 30) * 1.0
    found = solve(Increments(shape, "zero", order=order), weights, v)
    np.testing.assert_allclose(found, rational_solve(matrix, weights, v), rtol=tolerance)


def test_swamped_pivots_leave_the_factor_definite():
    rng = np.random.default_rng(6)
    native = Increments((70, 70), "zero", order=2)._native()
    factor = native._factor()
    factor.factorize(10 ** rng.choice([-10.0, 10], native.n_coefficients, p=[0.55, 0.45]))
    for v in rng.normal(size=(5, 4900)):
        assert 0 < v @ factor.solve(v) < 1e20


@pytest.mark.parametrize(
    ("shape", "boundary", "order", "stored"),
    [
        ((300, 260), "zero", 1, False),
        ((150, 131), "periodic", 1, False),
        ((90, 101), "free", 2, False),
        ((140, 150), "free", 1, True),
        ((60, 70), "zero", 2, True),
    ],
)
def test_large_grids_on_any_number_of_threads(shape, boundary, order, stored):
    rng = np.random.default_rng(7)
    matrix = grid_matrix(shape, boundary, order)
    sparsity = Analysis(matrix) if stored else Increments(shape, boundary, order=order)
    weights, x = 10 ** rng.uniform(-2, 2, matrix.shape[0]), rng.normal(size=matrix.shape[1])
    v = matrix.T @ (weights * (matrix @ x))
    found = [solve(sparsity, weights, v, threads=threads) for threads in (1, 2, 5)]
    np.testing.assert_allclose(matrix @ found[0], matrix @ x, atol=1e-7)
    assert all(np.array_equal(found[0], other) for other in found)
    native = sparsity._native()
    np.testing.assert_allclose(native._apply(x, threads=2), matrix @ x, atol=1e-12)
    np.testing.assert_allclose(native._apply(weights, True, 2), matrix.T @ weights, atol=1e-11)


@pytest.mark.parametrize("boundary", ["free", "zero"])
def test_volume_is_preconditioned_whatever_the_contrast(boundary):
    rng = np.random.default_rng(9)
    shape = (42, 40, 40)
    sparsity, matrix = Increments(shape, boundary), grid_matrix(shape, boundary)
    weights, x = 10 ** rng.uniform(-10, 10, matrix.shape[0]), rng.normal(size=matrix.shape[1])
    v = matrix.T @ (weights * (matrix @ x))
    serial, threaded = (solve(sparsity, weights, v, exact=False, threads=t) for t in (1, 3))
    np.testing.assert_array_equal(serial, threaded)
    error = weights @ (matrix @ (serial - x)) ** 2 / (x @ v)
    assert 1e-9 < error < 0.2


def test_many_small_components_and_a_hub():
    pairs = np.arange(40_000).reshape(-1, 2)
    edges = np.vstack([pairs, np.column_stack([np.zeros(10_000, int), pairs[1:10_001, 1]])])
    rng = np.random.default_rng(8)
    weights, shift, v = rng.random(len(edges)) + 0.1, rng.random(40_000), rng.normal(size=40_000)
    matrix = graph_matrix(edges, 40_000)
    system = (matrix.T @ sp.diags(weights) @ matrix + sp.diags(shift)).tocsc()
    found = solve(Increments.on_graph(edges, 40_000), weights, v, shift, threads=2)
    np.testing.assert_allclose(found, spsolve(system, v), atol=1e-8)


@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 2)])
@pytest.mark.parametrize("boundary", ["free", "zero", "periodic"])
def test_isotropic_groups_are_the_differences_from_one_point(shape, boundary):
    native = Increments(shape, boundary, isotropic=True)._native()
    dense = grid_matrix(shape, boundary).toarray()
    outside = dense.shape[1] + np.arange(len(dense))
    points = np.where(dense.min(axis=1) < 0, dense.argmin(axis=1), outside)
    np.testing.assert_array_equal(
        native.groups == native.groups[:, None], points == points[:, None]
    )
    np.testing.assert_array_equal(np.unique(native.groups), np.arange(native.n_groups))


def test_interrupted_factor_works_again():
    def interrupt(*_):
        raise KeyboardInterrupt

    native = Increments((200, 200), "zero")._native()
    factor, weights = native._factor(threads=2), np.ones(native.n_coefficients)
    factor.factorize(weights)
    before = factor.solve(np.ones(40_000))
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            while True:
                factor.factorize(2 * weights)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    factor.factorize(weights)
    np.testing.assert_array_equal(factor.solve(np.ones(40_000)), before)


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        ([7, -2, 7], [1, 0, 1]),
        (np.array([["b", "a"], ["a", "c"]]), [1, 0, 0, 2]),
        ([[5, 5], [6, 5]], [0, 0, 1, 0]),
        ([(0, 1), None, "1", 1, (0, 1)], [0, 1, 2, 3, 0]),
    ],
)
def test_group_labels(labels, numbers):
    np.testing.assert_array_equal(Groups(labels)._native().groups, numbers)


@pytest.mark.parametrize(
    ("sparsity", "text"),
    [
        (Increments(5, "start", order=2), "Increments((5,), boundary='start', order=2)"),
        (
            Increments.on_graph([(0, 1)], 3, 2),
            "Increments.on_graph(<1 edges>, n=3, fixed=<1 nodes>)",
        ),
        (Analysis([[1, 2]]), "Analysis(<1 x 2, 2 entries>)"),
        (Dictionary(np.eye(2)), "Dictionary(<2 x 2 ndarray>)"),
        (
            Groups([4, 4], of=Increments(3)),
            "Groups(<2 labels, 1 groups>, of=Increments((3,), boundary='free'))",
        ),
    ],
)
def test_objects_are_immutable_and_pickle(sparsity, text):
    native = sparsity._native()
    copy = pickle.loads(pickle.dumps(sparsity))
    assert sparsity._native() is native
    assert repr(copy) == repr(sparsity) == text
    assert (copy._shape, copy._native().n_unknowns) == (sparsity._shape, native.n_unknowns)
    with pytest.raises(AttributeError):
        sparsity.shape = 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Increments(()), "shape must have at least one axis"),
        (lambda: Increments((3, 0)), r"shape=\(3, 0\) must be a positive"),
        (lambda: Increments(2.5), "shape must be .* not 2.5"),
        (lambda: Increments((2**20,) * 4), "shape is too large"),
        (lambda: Increments(3, "mirror"), "boundary must be .* not 'mirror'"),
        (lambda: Increments((3, 3), "start"), "'start' is for 1-D"),
        (lambda: Increments(3, order=3), "order is 3"),
        (lambda: Increments(3, isotropic="yes"), "isotropic is 'yes'"),
        (lambda: Increments.on_graph([(1, 1)], 3), "self-loop at node 1"),
        (lambda: Increments.on_graph([(0, 3)], 3), "edges holds the index 3"),
        (lambda: Increments.on_graph([(0, 1)], 3, [-1]), "fixed holds the index -1"),
        (lambda: Increments.on_graph([(0, 1.5)], 3), "edges has dtype float64"),
        (lambda: Increments.on_graph([0, 1, 2], 3), r"edges has shape \(3,\)"),
        (lambda: Increments.on_graph([], 0), "n must be .* not 0"),
        (lambda: Analysis([1, 2]), r"L has shape \(2,\)"),
        (lambda: Analysis([[1j]]), "complex128"),
        (lambda: Analysis([[0, np.nan]]), r"L\[0, 1\] is nan"),
        (lambda: Groups([]), "labels is empty"),
        (lambda: Groups([0, np.nan]), "labels holds NaN"),
        (lambda: Groups([0, {}]), "not hashable"),
        (lambda: Groups([0], of=Increments(3)), "labels has 1 values"),
        (lambda: Groups([0], of=3), "of is 3"),
        (lambda: Groups([0], of=Increments(2, isotropic=True)), "groups already"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
