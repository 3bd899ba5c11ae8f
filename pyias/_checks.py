"""Conversions of user input, with errors that name the argument, its value and what is allowed."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._unwrap import unmasked

Array = NDArray[Any]


def numeric_array(value: object, name: str, *, keep_float32: bool = False) -> Array:
    """`value` as an aligned float64 or complex128 array, copied only if it is not one already."""
    array = unmasked(value, name)
    if array.dtype.kind == "O":
        unmasked(array.tolist(), name)  # its items may have units or masks of their own
    try:
        if array.dtype.kind == "O" and not any(
            isinstance(v, str | bytes | None) for v in array.flat
        ):
            array = array.astype(np.complex128)
            array = array if array.imag.any() else array.real
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be a rectangular array of numbers, not {reprlib.repr(value)}")
    dtype: type = np.complex128 if array.dtype.kind == "c" else np.float64
    if keep_float32 and array.dtype.type is np.float32:
        dtype = np.float32
    if array.dtype == dtype and array.flags.aligned:
        return array
    require_copy(array.size * np.dtype(dtype).itemsize, name)
    return array.astype(dtype)


def require_copy(size: float, name: str) -> None:
    """Raises MemoryError unless a copy of `size` bytes is within the limits."""
    remedy = "pass a contiguous float64 array, which needs none, or raise memory_limit"
    _core.require_memory(size, f"a copy of {name}", remedy)


def require_finite(array: Array, name: str, remedy: str = "") -> None:
    """Raises ValueError, with the first bad index and the remedy, if there is a NaN or infinity."""
    finite = np.isfinite(array)
    if finite.all():
        return
    index = tuple(int(i) for i in np.unravel_index(np.argmin(finite), array.shape))
    where = f" at index {index[0] if len(index) == 1 else index}" if index else ""
    message = f"{name} has {array[index]}{where}; every entry must be finite"
    raise ValueError(f"{message}. {remedy}" if remedy else message)


def count(value: Any, name: str, *, least: int = 1, bits: int = 31) -> int:
    """An integer from `least`, which is 0 or 1, that fits in that many bits."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value < least:
        kind = "positive" if least else "non-negative"
        message = f"{name} must be a {kind} integer, not {reprlib.repr(value)}"
        raise ValueError(message) if whole else TypeError(message)
    if int(value) >= 2**bits:
        raise ValueError(f"{name} is {value}, which is too large; it must be below 2**{bits}")
    return int(value)


def number(value: object, name: str) -> float:
    if hasattr(value, "__array__") and (array := unmasked(value, name)).ndim == 0:
        value = array.item()
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}")
    return float(value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def real_array(value: object, name: str) -> Array:
    array = numeric_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not {reprlib.repr(value)}")
    if array.size == 0:
        raise ValueError(f"{name} is empty; it needs at least one value")
    return array


def shape_tuple(value: Any, name: str) -> tuple[int, ...]:
    """A positive integer, or a sequence of at least one, as a tuple."""
    if isinstance(value, str) or not np.iterable(value):
        return (count(value, name, bits=63),)
    sizes = tuple(value)
    if not sizes:
        raise ValueError(f"{name} must have at least one axis, not {value!r}")
    return tuple(count(size, f"each entry of {name}={sizes}", bits=63) for size in sizes)


def choice(value: object, name: str, allowed: Sequence[str]) -> int:
    """The position of `value` among the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return allowed.index(value)
