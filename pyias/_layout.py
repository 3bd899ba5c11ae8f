"""Between users' arrays, shaped and perhaps complex, and the core's flat real vectors."""

import math
from dataclasses import dataclass

import numpy as np

from ._checks import Array, numeric_array, require_finite

Shape = tuple[int, ...]


def fits(given: Shape, shape: Shape) -> bool:
    """Whether an array of shape `given` can stand for one of `shape`, with no risk of a mix-up."""
    axes = [[size for size in each if size != 1] for each in (given, shape)]
    flat = min(map(len, axes)) <= 1
    return math.prod(given) == math.prod(shape) and (flat or axes[0] == axes[1])


def colour_hint(given: Shape, picture: Shape) -> str:
    """The end of a message, if `given` is the shape of a `picture` with channels last."""
    if len(given) != 3 or given[2] not in (2, 3, 4) or not fits(given[:2], picture):
        return ""
    return (
        f". For a colour image, make A and the sparsity for one channel, of shape {given[:2]}, and "
        "call pyias.Solver(A, ...).solve_joint(np.moveaxis(image, -1, 0))"
    )


def per_entry(values: Array, shape: Shape, name: str) -> Array:
    """One value, or one for each entry of `shape`, flat."""
    if values.size == 1 or fits(values.shape, shape):
        return values.ravel()
    try:
        return np.broadcast_to(values, shape).ravel()
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}; it must be a scalar or have shape {shape}"
        ) from None


def interleaved(values: Array, is_complex: bool) -> Array:
    """Flat, with each complex value as a (real, imaginary) pair."""
    return np.ascontiguousarray(values, complex if is_complex else float).ravel().view(float)


def split_data(b: object, name: str) -> tuple[Array, Array | None]:
    """The values of `b`, and its mask if anything is masked."""
    if isinstance(b, list | tuple) and b and np.ndim(b[0]) and any(map(np.ma.isMaskedArray, b)):
        b = np.ma.stack(b)
    mask = np.ma.getmaskarray(b) if isinstance(b, np.ndarray) and np.ma.is_masked(b) else None
    values = numeric_array(b if mask is None else np.ma.asarray(b).filled(0), name)
    require_finite(values, name, f"To leave such data out, pass numpy.ma.masked_invalid({name})")
    return values, mask


@dataclass(frozen=True)
class Layout:
    """The core keeps the frames and the complex parts of each unknown side by side."""

    is_complex: bool
    frames: int | None

    def pack(self, values: Array) -> Array:
        if self.frames is not None:
            values = values.reshape(self.frames, -1).T
        return interleaved(values, self.is_complex)

    def unpack(self, flat: Array, shape: Shape) -> Array:
        if self.is_complex:
            flat = flat[::2].copy() if flat.dtype == bool else flat.view(complex)
        if self.frames is None:
            return flat.reshape(shape)
        return np.ascontiguousarray(flat.reshape(-1, self.frames).T).reshape(self.frames, *shape)
