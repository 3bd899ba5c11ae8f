"""The projector of X-ray CT."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Array, number, real_array, shape_tuple
from ._operators import Structured, own_copy


class Radon(Structured):
    """Line integrals through an image, for parallel-beam or fan-beam CT.

    Lengths are in pixels, and points are (row, column) from the centre of the image. The ray of
    angle t and offset s runs through ``s * (-sin t, cos t)`` along ``(cos t, sin t)``, so angle 0
    sums the columns. In a fan it starts from ``source * (cos t, sin t)`` and meets a flat detector
    at s. The output has shape (angles, offsets). The centre of an even side lies between two
    pixels, half a pixel from that of scikit-image.

    The integrals are by linear interpolation [1]_, and no matrix is stored. The adjoint and the
    column norms are exact.

    Parameters
    ----------
    shape : sequence of int
        (rows, columns); or (slices, rows, columns) for a stack of slices that are scanned alike,
        whose output is (slices, angles, offsets). Rows and columns number at most 65,536 each.
    angles : array_like
        The angle of each view, in radians.
    offsets : array_like, optional
        The position of each bin along the detector, in any order. Add a constant if the centre of
        rotation is off the detector's middle. By default, the rays pass the centre a pixel apart
        and cover the whole image at every angle; ``A.offsets`` has them.
    source : float, optional
        For a fan beam, the distance from the source to the centre of rotation.
    detector : float, optional
        For a fan beam, the distance from the source to the detector.

    Attributes
    ----------
    shape, dtype : tuple of int, numpy.dtype
        Those of the matrix.
    input_shape, output_shape : tuple of int
        The shapes of x and of b.
    H, T : operator
        The conjugate transpose and the transpose.

    Warns
    -----
    UserWarning
        If the angles look like degrees.

    References
    ----------
    .. [1] P. M. Joseph, "An improved algorithm for reprojecting rays through pixel images", IEEE
       Transactions on Medical Imaging 1 (1982), 192-196.

    Examples
    --------
    >>> A = pyias.Radon((2, 3), angles=[0], offsets=[-1, 0, 1])
    >>> A @ np.array([[1, 2, 3], [10, 20, 30]])
    array([[11., 22., 33.]])
    >>> pyias.Radon((64, 64), np.radians(np.arange(0, 360, 4)), source=200, detector=300)
    <Radon from (64, 64) to (90, 94), fan beam>
    """

    _data_hint = ", that is (angles, offsets) for each slice"

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        offsets: ArrayLike | None = None,
        source: float | None = None,
        detector: float | None = None,
    ) -> None:
        shape = shape_tuple(shape, "shape")
        if len(shape) not in (2, 3):
            raise ValueError(
                f"shape is {shape}; it must be (rows, columns) or (slices, rows, columns)"
            )
        fan = _fan(source, detector)
        self.source, self.detector = source, detector
        if offsets is None:
            offsets = _core.covering_offsets(shape[-2], shape[-1], fan)
        self.angles = _positions(angles, "angles", "np.linspace(0, np.pi, n, endpoint=False)")
        _warn_of_degrees(self.angles)
        self.offsets = _positions(offsets, "offsets", "np.arange(n) - (n - 1) / 2")
        output_shape = (*shape[:-2], self.angles.size, self.offsets.size)
        native = _core.radon(shape, self.angles, self.offsets, fan)
        super().__init__(shape, output_shape, native, threaded=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Radon, (self.input_shape, self.angles, self.offsets, self.source, self.detector)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {'parallel' if self.source is None else 'fan'} beam>"


def _fan(source: float | None, detector: float | None) -> tuple[float, float] | None:
    if source is None and detector is None:
        return None
    if source is None or detector is None:
        raise ValueError(
            "a fan beam needs both source, the distance from the source to the centre of rotation, "
            "and detector, the distance from the source to the detector"
        )
    return number(source, "source"), number(detector, "detector")


def _warn_of_degrees(angles: Array) -> None:
    """Radians beyond two turns, as of a golden-angle scan, never span a round number."""
    span = float(np.ptp(angles)) if angles.size > 1 and np.isfinite(angles).all() else 0.0
    if 4 * np.pi < span < 1e4 and any(
        abs(whole - round(whole)) < 1e-4 for whole in (span, span * angles.size / (angles.size - 1))
    ):
        message = f"the angles span {span:g}, like degrees; they must be radians: use np.deg2rad"
        warnings.warn(message, stacklevel=3)


def _positions(given: ArrayLike, name: str, evenly_spaced: str) -> Array:
    values = real_array(given, name)
    if np.ndim(values) != 1:
        raise ValueError(
            f"{name} has shape {values.shape}; it must have one axis. For n evenly spaced {name}, "
            f"pass {evenly_spaced}"
        )
    return own_copy(values, name)
