"""Anything a user may pass as an operator, turned into one of the core's."""

import math
import reprlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from . import _core
from ._callbacks import Callbacks, Product
from ._checks import Array, numeric_array, require_copy, shape_tuple
from ._offered_norms import offered_norms
from ._operators import Structured
from ._sigpy import FlatLinop
from ._unwrap import refuse_unit

# The imaginary part that a real product may have from an FFT, in units of the last place.
_FFT_ROUNDING = 4096


@dataclass(frozen=True)
class Adapted:
    """An m × n operator, real or complex, that takes `input_shape` to `output_shape`."""

    name: str
    shape: tuple[int, int]
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]
    is_complex: bool
    # Makes the core's operator. A complex one is told whether the unknown is complex.
    _make: Callable[[bool], _core.Operator]
    # Ends the message for data of a wrong shape.
    data_hint: str = ""
    _guarded: dict[bool, _core.Operator] = field(default_factory=dict, init=False)

    def native(self, complex_data: bool, complex_x: bool) -> _core.Operator:
        """The real operator on vectors in which complex values are interleaved (re, im) pairs.

        It works for as long as this object lives.
        """
        if not complex_data and (self.is_complex or complex_x):
            raise ValueError(f"{self.name} or its unknown is complex, so the data must be too")
        # Real and complex data share one operator, and so the lock around a user's products.
        key = self.is_complex and complex_x
        if key not in self._guarded:
            self._guarded[key] = self.unguarded(key).guarded(self.name)
        if complex_data and not self.is_complex:
            return self._guarded[key].with_complex_data(complex_x)
        return self._guarded[key]

    def unguarded(self, complex_x: bool) -> _core.Operator:
        try:
            return self._make(complex_x)
        except ValueError as error:
            raise ValueError(str(error).replace("the matrix", self.name, 1)) from None


def adapt(A: Any, name: str = "A") -> Adapted:
    """Recognises the kind of `A`. A matrix's entries are checked by `native`."""
    if isinstance(A, Structured):
        source, shapes = A._source, (A.shape, A.input_shape, A.output_shape)
        if isinstance(source, Callbacks):
            return Adapted(name, *shapes, True, source.interleaved, A._data_hint)
        return Adapted(name, *shapes, False, lambda _: source, A._data_hint)
    if issparse(A):
        return _sparse(A, name)
    # An object can come only from a package that is loaded, so none is imported to ask.
    if "dask.array" in sys.modules and isinstance(A, sys.modules["dask.array"].Array):
        return _dask(A, name)
    if "sigpy.linop" in sys.modules and isinstance(A, sys.modules["sigpy.linop"].Linop):
        return _matrix_free(FlatLinop(A), name)
    if type(A).__name__ == "PyCapsule":
        compiled = _core.compiled_operator(A)
        return _flat(name, _matrix_shape(compiled.shape, name), False, lambda _: compiled)
    if hasattr(A, "matvec") or hasattr(A, "rmatvec"):
        return _matrix_free(A, name)
    if not np.iterable(A) and not hasattr(A, "__array__"):
        raise TypeError(
            f"{name} must be an array, a sparse matrix or an object with shape, matvec and "
            f"rmatvec, not {reprlib.repr(A)}"
        )
    return _dense(A, name)


def adjoint_test(A: Any, rtol: float = 1e-6) -> float:
    """Checks on seeded random vectors that `A.rmatvec` is the adjoint of `A.matvec`.

    Returns an estimate of the adjoint's relative error in the Frobenius norm, and raises
    ValueError if that exceeds `rtol`. An operator that computes in float32 needs about 1e-4.
    """
    if not isinstance(rtol, int | float | np.floating) or not rtol >= 0:
        raise ValueError(f"rtol must be a number that is at least 0, not {rtol!r}")
    adapted = adapt(A)
    complex_x = adapted.is_complex and getattr(A, "clinear", True)
    error = adapted.unguarded(complex_x).adjoint_error()
    if not error <= rtol:
        raise ValueError(
            f"A.rmatvec is not the adjoint of A.matvec: the relative error is {error:.3g}, "
            f"and rtol={rtol:g}"
        )
    return error


def _flat(
    name: str, shape: tuple[int, int], is_complex: bool, make: Callable[[bool], _core.Operator]
) -> Adapted:
    return Adapted(name, shape, shape[1:], shape[:1], is_complex, make)


def _from_callbacks(name: str, callbacks: Callbacks, is_complex: bool) -> Adapted:
    def make(complex_x: bool) -> _core.Operator:
        borrowed = callbacks.borrowed()
        return borrowed.interleaved(complex_x) if is_complex else borrowed.real()

    return _flat(name, callbacks.shape, is_complex, make)


def _matrix_shape(shape: Any, name: str) -> tuple[int, int]:
    if not np.iterable(shape) or len(sizes := tuple(shape)) != 2:
        raise ValueError(f"{name} has shape {shape!r}; it must have two axes, (data, unknowns)")
    m, n = shape_tuple(sizes, f"{name}.shape")
    return m, n


def _dense(A: Any, name: str) -> Adapted:
    array = numeric_array(A, name, keep_float32=True)
    m, n = _matrix_shape(array.shape, name)
    by_rows = array.flags.c_contiguous or not array.flags.f_contiguous
    if not array.flags.forc:
        require_copy(array.nbytes, name)
    values = np.ascontiguousarray(array if by_rows else array.T)
    if values.dtype.kind == "c":
        return _flat(name, (m, n), True, lambda x: _core.complex_dense(m, n, values, by_rows, x))
    return _flat(name, (m, n), False, lambda _: _core.dense(m, n, values, by_rows))


def _sparse(A: Any, name: str) -> Adapted:
    m, n = _matrix_shape(A.shape, name)
    # The core keeps it by rows and by columns, in entries of at least a float32 and an index.
    _core.require_memory(16.0 * A.nnz, name, "pass it as a matrix-free operator")
    if A.format not in ("csr", "csc"):
        # Converting adds up duplicates, which must not overflow a narrow type.
        A = A.tocoo(copy=True)
        A.data = numeric_array(A.data, name, keep_float32=True)
        A = A.tocsr()
    values = numeric_array(A.data, name, keep_float32=True)
    parts = (m, n, A.indptr, A.indices, values, A.format == "csr")
    if values.dtype.kind == "c":
        return _flat(name, (m, n), True, lambda x: _core.complex_sparse(*parts, x))
    return _flat(name, (m, n), False, lambda _: _core.sparse(*parts))


def _dask(A: Any, name: str) -> Adapted:
    m, n = _matrix_shape(A.shape, name)
    refuse_unit(A._meta, name)
    if np.ma.isMaskedArray(A._meta):
        masked = sys.modules["dask.array"].ma
        if masked.getmaskarray(A).any().compute():
            raise ValueError(f"{name} has masked entries; fill them, with dask.array.ma.filled")
        A = masked.getdata(A)
    A = A.astype(numeric_array(np.zeros(0, A.dtype), name).dtype)
    squares = abs(A) ** 2
    norms = squares.sum(axis=0).compute()
    if not np.isfinite(norms).all():
        bad = ~np.isfinite(A)
        i = int(bad.any(axis=1).argmax().compute())
        j = int(bad[i].argmax().compute())
        if not np.isfinite(value := A[i, j].compute()):
            raise ValueError(f"{name} has {value} at index {(i, j)}; every entry must be finite")

    def times(matrix: Any) -> Product:
        from_array = sys.modules["dask.array"].from_array
        return lambda x: matrix.dot(from_array(x, matrix.chunks[1:], name=False)).compute()

    callbacks = Callbacks(
        (m, n),
        times(A),
        lambda y: times(A.T)(y.conj()).conj(),
        lambda weights: norms if weights is None else times(squares.T)(weights),
        cost=5e6 + 5e5 * A.npartitions + m * n,
    )
    return _from_callbacks(name, callbacks, A.dtype.kind == "c")


def _matrix_free(A: Any, name: str) -> Adapted:
    for member in ("shape", "matvec", "rmatvec"):
        if getattr(A, member, None) is None:
            raise TypeError(
                f"{name} has no {member}; an operator needs shape, matvec and rmatvec (its adjoint)"
            )
    m, n = _matrix_shape(A.shape, name)
    product, adjoint = _checked(A, "matvec", m, name), _checked(A, "rmatvec", n, name)
    dtype = np.dtype(getattr(A, "dtype", None))
    is_complex = dtype.kind == "c"
    if not is_complex:
        # A declared type can be wrong, so one product decides.
        probe = np.random.default_rng(0).standard_normal(n)
        image = product(probe.copy())
        rounding = _FFT_ROUNDING * float(np.finfo(dtype if dtype == np.float32 else float).eps)
        is_complex = _has_imaginary_part(image, rounding, 0)
    if not is_complex:
        gain = float(abs(image).max() / abs(probe).max()) if image.dtype.kind == "c" else 0
        callbacks = Callbacks(
            (m, n), _real(product, name, rounding, gain), _real(adjoint, name, rounding, gain)
        )
    elif getattr(A, "clinear", True):
        # Some operators give their result the type of their input.
        callbacks = Callbacks((m, n), lambda x: product(x.astype(complex, copy=False)), adjoint)
    else:
        callbacks = Callbacks((m, n), product, adjoint)
    if getattr(A, "column_norms", None) is not None:
        callbacks = offered_norms(callbacks, A.column_norms, f"{name}.column_norms")
    return replace(
        _from_callbacks(name, callbacks, is_complex),
        input_shape=_grid(A, ("input_shape", "dims"), n),
        output_shape=_grid(A, ("output_shape", "dimsd", "sshape"), m),
    )


def _grid(A: Any, members: tuple[str, ...], size: int) -> tuple[int, ...]:
    for member in members:
        shape = getattr(A, member, None)
        if isinstance(shape, tuple | list) and math.prod(shape) == size:
            return tuple(map(int, shape))
    return (size,)


def _checked(A: Any, method: str, size: int, name: str) -> Product:
    function, label = getattr(A, method), f"{name}.{method}"

    def product(x: Array) -> Array:
        try:
            returned = function(x)
        except (NotImplementedError, AttributeError) as error:
            # PyLops reports a missing product as a missing attribute.
            if isinstance(error, AttributeError) and error.name not in ("Op", f"_{method}"):
                raise
            raise TypeError(
                f"{label} is not implemented; an operator needs matvec and rmatvec (its adjoint)"
            ) from error
        result = numeric_array(returned, f"the result of {label}")
        if result.size != size:
            raise ValueError(
                f"{label} returned shape {result.shape}, but {name}.shape = {tuple(A.shape)} "
                f"needs {size} values"
            )
        return result.reshape(-1)

    return product


def _has_imaginary_part(values: Array, rounding: float, usual_size: float) -> bool:
    """Beyond rounding error, which keeps its usual size where the product itself vanishes."""
    if values.dtype.kind != "c":
        return False
    return bool(abs(values.imag).max() > rounding * max(abs(values).max(), usual_size))


def _real(product: Product, name: str, rounding: float, gain: float) -> Product:
    def real_product(x: Array) -> Array:
        usual_size = gain and gain * abs(x).max()  # first, since the product may overwrite x
        result = product(x)
        if _has_imaginary_part(result, rounding, usual_size):
            raise TypeError(f"{name} is real but returned complex values; give it a complex dtype")
        return result.real

    return real_product
