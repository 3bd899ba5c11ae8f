"""Every kind of A gives the operator of its clean float64 or complex128 matrix."""

import gc
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from pyias._adapt import adapt, adjoint_test

RNG = np.random.default_rng(0)
REAL = RNG.integers(-3, 4, (6, 9)).astype(float)
COMPLEX = REAL + 1j * RNG.integers(-3, 4, REAL.shape)


def assert_acts_as(A, matrix):
    adapted = adapt(A)
    assert adapted.shape == matrix.shape
    assert adapted.is_complex == np.iscomplexobj(matrix)
    blocks = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
    forms = {(True, True): blocks, (True, False): blocks[:, ::2]}
    if not adapted.is_complex:
        forms[False, False] = matrix
    rng = np.random.default_rng(1)
    for fields, real in forms.items():
        operator = adapted.native(*fields)
        x, y = rng.standard_normal(real.shape[1]), rng.standard_normal(len(real))
        assert_allclose(operator.apply(x), real @ x, atol=1e-12)
        assert_allclose(operator.apply_transpose(y), y @ real, atol=1e-12)
        assert_allclose(operator.column_norms(None), (real**2).sum(axis=0), atol=1e-12)
        assert_allclose(operator.column_norms(y**2), y**2 @ real**2, atol=1e-12)


def matrix_free(matrix=REAL, **changes):
    members = {"shape": matrix.shape, "matvec": matrix.dot, "rmatvec": matrix.conj().T.dot}
    return SimpleNamespace(**(members | changes))


def unaligned(matrix):
    return np.frombuffer(b"\0" + matrix.tobytes(), matrix.dtype, offset=1).reshape(matrix.shape)


KINDS = {
    "array": np.array,
    "fortran": np.asfortranarray,
    "strided": lambda M: np.repeat(M, 2, axis=1)[:, ::2],
    "unaligned": unaligned,
    "single": lambda M: M.astype(M.dtype.char.replace("d", "f").replace("D", "F")),
    "big-endian": lambda M: M.astype(M.dtype.newbyteorder(">")),
    "objects": lambda M: M.astype(object),
    "list": lambda M: M.tolist(),
    "np.matrix": lambda M: M.view(np.matrix),
    "pandas": lambda M: pytest.importorskip("pandas").DataFrame(M),
    **{
        f: getattr(sparse, f"{f}_matrix") for f in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
    },
    "csr_array": sparse.csr_array,
    "scipy operator": aslinearoperator,
    "no dtype": matrix_free,
    "wrong dtype": lambda M: matrix_free(M, dtype=np.float64),
    "pylops": lambda M: pytest.importorskip("pylops").MatrixMult(M, dtype=M.dtype),
    "dask": lambda M: pytest.importorskip("dask.array").from_array(M, chunks=(4, 5)),
}


@pytest.mark.parametrize("matrix", [REAL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix(kind, matrix):
    assert_acts_as(KINDS[kind](matrix), matrix)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.coo_matrix])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int64])
def test_integers_and_booleans(kind, dtype):
    matrix = abs(REAL).astype(dtype)
    assert_acts_as(kind(matrix), matrix.astype(float))


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_unsorted_and_duplicate_indices_are_left_as_they_are(index_type):
    A = sparse.csr_matrix(([1.0, 2, 3, 4], [2, 0, 2, 1], [0, 3, 4]), shape=(2, 3))
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(index_type)
    assert_acts_as(A, np.array([[2.0, 0, 4], [0, 4, 0]]))
    assert A.indices.tolist() == [2, 0, 2, 1]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_read_only_memory_map_is_not_copied(tmp_path, dtype, order):
    np.save(tmp_path / "A.npy", np.ones((300, 400), dtype, order))
    A = np.load(tmp_path / "A.npy", mmap_mode="r")
    tracemalloc.start()
    operator = adapt(A).native(False, False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 10
    assert_allclose(operator.apply(np.ones(400)), 400)


def test_an_operator_keeps_its_array_alive_and_then_lets_go():
    array = REAL.copy()
    alive, operator = weakref.ref(array), adapt(array).native(False, False)
    del array
    gc.collect()
    assert alive() is not None
    del operator
    assert alive() is None


def test_threads_share_an_operator_that_reuses_its_buffer():
    buffer = np.empty(6)
    reusing = matrix_free(matvec=lambda x: np.dot(REAL, x, out=buffer))
    adapted = adapt(reusing)
    operator = adapted.native(True, True)
    inputs = np.random.default_rng(2).standard_normal((400, 9, 2))
    with ThreadPoolExecutor(4) as pool:
        outputs = list(pool.map(operator.apply, inputs))
    assert_allclose(np.reshape(outputs, (400, 6, 2)), REAL @ inputs, atol=1e-12)


def test_pylops_operators_bring_their_shapes():
    pylops = pytest.importorskip("pylops")
    adapted = adapt(pylops.Restriction((4, 5), [0, 2], axis=1))
    assert (adapted.input_shape, adapted.output_shape) == ((4, 5), (4, 2))
    assert adjoint_test(pylops.signalprocessing.FFT2D((4, 6))) < 1e-14
    assert adjoint_test(pylops.signalprocessing.FFT(8, real=True)) < 1e-14

    class Half(pylops.LinearOperator):
        def _matvec(self, x):
            return x

    with pytest.raises(TypeError, match="A.rmatvec is not implemented"):
        adjoint_test(Half(shape=(3, 3), dtype=float))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_adjoint_test_ignores_units(scale):
    assert adjoint_test(matrix_free(scale * REAL)) < 1e-14
    with pytest.raises(ValueError, match="not the adjoint"):
        adjoint_test(matrix_free(scale * COMPLEX, rmatvec=(scale * COMPLEX).T.dot))


def test_an_operator_may_compute_in_float32():
    single = matrix_free(
        shape=(100_000, 100_000),
        matvec=lambda x: np.cumsum(x, dtype=np.float32),
        rmatvec=lambda y: np.cumsum(y[::-1], dtype=np.float32)[::-1],
    )
    adapt(single).native(True, True)


def test_a_users_exception_comes_through():
    with pytest.raises(ZeroDivisionError):
        adapt(matrix_free(rmatvec=lambda y: 1 // 0)).native(True, True)


@pytest.mark.parametrize("kind", ["array", "fortran", "single", "csr", "csc", "dask"])
@pytest.mark.parametrize("matrix", [REAL, COMPLEX], ids=["real", "complex"])
def test_an_entry_that_is_not_finite_is_located(kind, matrix):
    matrix = matrix.copy()
    matrix[2, 7] = np.nan
    with pytest.raises(ValueError, match=r"W has .*nan.* at index \(2, 7\)"):
        adapt(KINDS[kind](matrix), "W").native(True, True)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (None, "A must be an array, a sparse matrix or an object"),
        ("matrix", "A must be .* numbers"),
        ([[1, 2], [3]], "A must be a rectangular array"),
        ([[1, None]], "A must be .* numbers"),
        (np.ones(3), r"A has shape \(3,\)"),
        (np.ones((0, 3)), r"A.shape=\(0, 3\)"),
        (np.ma.masked_less(REAL, 0), "A has masked entries"),
        (matrix_free(rmatvec=None), "A has no rmatvec"),
        (LinearOperator(REAL.shape, REAL.dot), "A.rmatvec is not implemented"),
        (matrix_free(matvec=lambda x: x), r"A.matvec returned shape \(9,\)"),
        (matrix_free(matvec=lambda x: None), "the result of A.matvec must be"),
        (matrix_free(matvec=lambda x: np.full(6, np.nan)), r"\(matvec\) of A has nan"),
        (matrix_free(rmatvec=(2 * REAL.T).dot), "the adjoint of A"),
        (matrix_free(rmatvec=COMPLEX.T.dot), "returned complex values"),
    ],
)
def test_bad_operators_are_explained(A, message):
    with pytest.raises((TypeError, ValueError), match=message):
        adapt(A).native(True, True)
