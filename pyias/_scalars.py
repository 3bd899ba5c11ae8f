"""Checks of the types of settings. The core checks their ranges."""

import reprlib

import numpy as np

from ._checks import Array, numeric_array


def number(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}")
    return float(value)


def count(value: object, name: str, least: int = 1, most: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {reprlib.repr(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} is {value}, but must be from {least} to {most}")
    return int(value)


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
