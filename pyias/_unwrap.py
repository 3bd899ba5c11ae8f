"""Arrays out of whatever holds them, with no mask or unit lost on the way."""

import sys
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from . import _core

_PLAIN_NUMBERS = {bool, int, float, complex, np.float64, np.float32, np.int64, np.complex128}


def unwrap(value: Any, name: str) -> NDArray[Any]:
    """`value` as a plain array, or as a ``numpy.ma`` one if any entry is masked.

    A value with a unit is refused. What is ragged becomes an array that holds None.
    """
    if type(value) is np.ndarray:
        return value
    if type(value) in (float, np.float64):
        return np.asarray(value)
    if isinstance(value, list | tuple) and not _holds_plain_numbers(value):
        value = [unwrap(item, name) for item in value]
        if any(map(np.ma.isMaskedArray, value)) and len({item.shape for item in value}) == 1:
            return np.ma.stack(value)
        value = [item[()] for item in value]  # so that a None is seen again
    if "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray):
        value = value.data
    refuse_unit(value, name)
    if "dask.array" in sys.modules and isinstance(value, sys.modules["dask.array"].Array):
        value = value.compute()  # Dask's own conversion drops a mask
    try:
        array = np.asanyarray(value)
    except (TypeError, ValueError, OverflowError):
        return np.asarray(None)
    refuse_unit(array, name)
    mask = np.ma.getmask(array)
    if array.dtype.names is None and np.any(mask):
        return np.ma.masked_array(np.asarray(array), mask)
    return np.asarray(array)


def _holds_plain_numbers(items: Sequence[Any]) -> bool:
    """At any depth of lists. It spares a long one a conversion of each item."""
    kinds = set(map(type, items))
    if kinds and kinds <= {list, tuple}:
        return _holds_plain_numbers(list(chain.from_iterable(items)))
    return kinds <= _PLAIN_NUMBERS


def unmasked(value: Any, name: str) -> NDArray[Any]:
    """As `unwrap`, for an argument in which a mask has no meaning."""
    array = unwrap(value, name)
    if np.ma.isMaskedArray(array):
        raise ValueError(f"{name} has masked entries; fill them, for example with .filled(0)")
    return array


def refuse_unit(value: Any, name: str) -> None:
    """For the quantities of astropy, Pint and unyt, also in the columns of pandas."""
    holders = [value]
    if hasattr(type(value), "dtypes"):
        holders.extend(value.dtypes if np.iterable(value.dtypes) else [value.dtypes])
    for holder in holders:
        for member in ("unit", "units"):
            # A table's column of that name is no unit, and neither is a label in a file.
            declared = isinstance(holder, np.ndarray) or hasattr(type(holder), member)
            unit = getattr(holder, member, None) if declared else None
            if not isinstance(unit, str | None) and str(unit) not in ("", "dimensionless"):
                raise TypeError(
                    f"{name} has the unit {unit}, but pyias takes plain numbers. Convert it with "
                    "astropy's Quantity.to_value(unit) or Pint's .m_as(unit): b, the noise and "
                    "A @ x to one unit, and angles to radians"
                )


def snapshot(value: Any, name: str) -> Any:
    """A copy of any arrays in `value`, which later changes to them do not reach."""
    if isinstance(value, list | tuple):
        items = [snapshot(item, name) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if issparse(value):
        # An entry takes at least a float32 and an index.
        _core.require_memory(8.0 * value.nnz, f"a copy of {name}", "raise memory_limit")
        return value.copy()
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return unwrap(value, name).copy()
    return value
