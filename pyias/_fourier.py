"""The operator of Cartesian MRI, and of any other samples of a spectrum."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, reduce
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._callbacks import Callbacks
from ._checks import Array
from ._operators import Structured, own_copy

# Coils are transformed in batches of about this many values, which stay in the cache.
_BATCH = 80_000
# A pixel costs as much in the transforms of one coil as in so many entries of a stored block.
_ENTRIES_PER_COIL = 20
_MOST_ENTRIES = 2**25  # 256 MiB
_Value = TypeVar("_Value")


class Fourier(Structured):
    """Samples of the centred unitary Fourier transform, seen through coils if there are any.

    For each coil it is ``fftshift(fftn(ifftshift(coil * x), norm="ortho"))[mask]``. So the data
    of a centred k-space with the coils along axis 0 are ``kspace[:, mask]``. The output has shape
    (coils, samples), or (samples,) without coils. x is complex unless the solver has ``real=True``.

    Lines that hold no sample are not transformed, and the solver gets AᴴA in one pass. The column
    norms are exact.

    Parameters
    ----------
    mask : array_like of bool
        True where the spectrum is sampled. It has the shape of x, with 1 to 3 axes, and frequency
        zero at index ``n // 2`` of each.
    coils : array_like, optional
        The sensitivity maps [1]_, of shape ``(coils, *mask.shape)``. They are copied.

    Attributes
    ----------
    shape, dtype : tuple of int, numpy.dtype
        Those of the matrix.
    input_shape, output_shape : tuple of int
        The shapes of x and of b.
    H, T : operator
        The conjugate transpose and the transpose.

    References
    ----------
    .. [1] K. P. Pruessmann, M. Weiger, M. B. Scheidegger and P. Boesiger, "SENSE: sensitivity
       encoding for fast MRI", Magnetic Resonance in Medicine 42 (1999), 952-962.

    Examples
    --------
    >>> A = pyias.Fourier([False, False, True, True])
    >>> abs(A @ np.ones(4)).round(6)
    array([2., 0.])
    >>> mask = np.zeros((64, 64), bool)
    >>> mask[::2] = True
    >>> pyias.Fourier(mask, coils=np.ones((8, 64, 64)))
    <Fourier from (64, 64) to (8, 2048)>
    """

    _data_hint = ". Fourier takes only the samples: from a whole k-space, pass kspace[..., mask]"

    def __init__(self, mask: ArrayLike, coils: ArrayLike | None = None) -> None:
        self.mask = _checked_mask(mask)
        self.coils = None if coils is None else _checked_coils(coils, self.mask.shape)
        samples = int(self.mask.sum())
        output_shape = (samples,) if self.coils is None else (len(self.coils), samples)
        spectra = _CoilSpectra(self.mask, self.coils)
        callbacks = Callbacks(
            (math.prod(output_shape), self.mask.size),
            spectra.product,
            spectra.adjoint,
            spectra.column_norms,
            cost=spectra.cost(),
            normal=spectra.normal,
            cheap_norms=True,
        )
        super().__init__(self.mask.shape, output_shape, callbacks)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fourier, (self.mask, self.coils)


class _CoilSpectra:
    """The products, with no shifts: those only move the samples and turn their phases.

    The *partial* axes, along which some frequencies are never sampled, are transformed first and
    cut down to the others. The *whole* axes are then transformed on what is left.
    """

    def __init__(self, mask: Array, coils: Array | None) -> None:
        self._grid, self._coils = mask.shape, coils
        self._conjugates = None if coils is None else coils.conj()
        self._count = 1 if coils is None else len(coils)
        step = max(1, _BATCH // mask.size)
        self._batches = [slice(first, first + step) for first in range(0, self._count, step)]
        self._partial: list[tuple[int, Array]] = []
        self._whole: list[int] = []
        places, sizes, turns = [], [], np.zeros(int(mask.sum()))
        for axis, (n, index) in enumerate(zip(mask.shape, np.nonzero(mask), strict=True), 1):
            frequency = (index - n // 2) % n
            turns += frequency * (n // 2) % n / n
            kept, place = np.unique(frequency, return_inverse=True)
            places.append(place)
            sizes.append(kept.size)
            if kept.size < n:
                self._partial.append((axis, kept))
            else:
                self._whole.append(axis)
        self._partial.sort(key=lambda cut: cut[1].size / mask.shape[cut[0] - 1])
        self._places = np.ravel_multi_index(places, sizes)
        self._sampled = np.zeros(sizes, complex)
        self._sampled.flat[self._places] = 1
        self._phases = np.exp(2j * np.pi * turns) / math.sqrt(mask.size)
        # Along an axis on which the mask is constant, the transforms in AᴴA cancel.
        varies = [np.diff(mask, axis=axis).any() for axis in range(mask.ndim)]
        self._varying = [axis for axis, does in enumerate(varies, 1) if does]
        section = mask[tuple(slice(None if does else 1) for does in varies)]
        self._passed = np.fft.ifftshift(section).astype(np.complex64)

    def product(self, x: Array) -> Array:
        y = np.empty((self._count, self._places.size), complex)

        def sample(batch: slice) -> None:
            self._sample(self._transform(self._lines(x, batch), self._whole), y[batch])

        list(self._for_batches(sample))
        return y.reshape(-1)

    def adjoint(self, y: Array) -> Array:
        def image(batch: slice) -> Array:
            spectra = self._spread(y.reshape(self._count, -1)[batch])
            return self._image(self._transform(spectra, self._whole, adjoint=True), batch)

        return reduce(iadd, self._for_batches(image)).reshape(-1)

    def normal(self, x: Array, weights: Array | None, rough: bool) -> tuple[Array, Array]:
        """A x and Aᴴ W A x; or if `rough`, perhaps only the second, in single precision."""
        if rough and weights is None:
            return np.empty(0), self._rough_normal(x)
        y = np.empty((self._count, self._places.size), complex)
        # If whole lines are sampled and weighed alike, the transforms along them cancel.
        cancels = weights is None and self._places.size == self._sampled.size

        def there_and_back(batch: slice) -> Array:
            lines = self._lines(x, batch)
            spectra = self._transform(lines, self._whole, overwrite=not cancels)
            self._sample(spectra, y[batch])
            if cancels:
                return self._image(lines, batch)
            if weights is None:
                spectra *= self._sampled
            else:
                spectra = self._spread(weights.reshape(y.shape)[batch] * y[batch])
            return self._image(self._transform(spectra, self._whole, adjoint=True), batch)

        z = reduce(iadd, self._for_batches(there_and_back))
        if weights is None:
            round_trip = math.prod(self._grid[axis - 1] for axis in self._whole) if cancels else 1
            z *= round_trip / z.size
        return y.reshape(-1), z.reshape(-1)

    def column_norms(self, weights: Array | None) -> Array:
        """Every entry of the transform has the modulus 1 / √size."""
        size, totals = math.prod(self._grid), np.full(self._count, float(self._places.size))
        if weights is not None:
            totals = weights.reshape(self._count, -1).sum(axis=1)
        norms = np.zeros(size)
        for k, total in enumerate(totals):
            norms += total / size * (1 if self._coils is None else abs(self._coils[k].ravel()) ** 2)
        return norms

    def cost(self) -> float:
        """Nanoseconds for normal(), fitted to timings."""
        size = math.prod(self._grid)
        return 6e4 * len(self._batches) + 1.5 * self._count * size * math.log2(size + 1)

    def _rough_normal(self, x: Array) -> Array:
        """Both x and the coils are scaled to one, for the range of single precision."""
        size = max(x.real.max(), -x.real.min(), x.imag.max(), -x.imag.min()) or 1.0
        narrow = (x * (1 / size)).astype(np.complex64).reshape(self._grid)
        coils, conjugates, coil_size = self._narrow_coils

        def there_and_back(batch: slice) -> Array:
            spectra = self._transform(coils[batch] * narrow, self._varying)
            spectra *= self._passed
            images = self._transform(spectra, self._varying, adjoint=True)
            images *= conjugates[batch]
            return np.asarray(images.sum(axis=0))

        if self._blocks is None:
            z = reduce(iadd, self._for_batches(there_and_back))
        else:
            axis = self._varying[0] - 1
            lines = np.ascontiguousarray(narrow.swapaxes(axis, -1))
            z = (self._blocks @ lines[..., None])[..., 0].swapaxes(axis, -1)
        wide: Array = z.astype(complex, order="C").reshape(-1)
        wide *= size * coil_size**2 / self._passed.size
        return wide

    @cached_property
    def _narrow_coils(self) -> tuple[Array, Array, float]:
        coils = np.ones((1, *self._grid)) if self._coils is None else self._coils
        size = float(abs(coils).max()) or 1.0
        narrow = (coils / size).astype(np.complex64)
        return narrow, narrow.conj(), size

    @cached_property
    def _blocks(self) -> Array | None:
        """If the mask varies along one axis, AᴴA has a block for each line of x along it: the
        mask's point spread times the coils' overlap. None where the transforms are cheaper."""
        n = self._passed.size
        if len(self._varying) != 1 or n > _ENTRIES_PER_COIL * self._count:
            return None
        if n * math.prod(self._grid) > _MOST_ENTRIES:
            return None
        coils = np.moveaxis(self._narrow_coils[0].swapaxes(self._varying[0], -1), 0, -2)
        blocks: Array = coils.conj().swapaxes(-2, -1) @ np.ascontiguousarray(coils)
        spread = np.fft.ifft(self._passed.ravel(), norm="forward").astype(np.complex64)
        blocks *= spread[np.subtract.outer(np.arange(n), np.arange(n))]
        return blocks

    def _for_batches(self, work: Callable[[slice], _Value]) -> Iterator[_Value]:
        """The results in order, whichever of the calling solve's threads found them."""
        threads = min(_core.threads_here(), len(self._batches))
        if threads == 1:
            yield from map(work, self._batches)
            return
        # Every threads-th batch is done here, while the helpers do the others.
        with ThreadPoolExecutor(threads - 1) as helpers:
            for first in range(0, len(self._batches), threads):
                own, *others = self._batches[first : first + threads]
                results = helpers.map(work, others)
                yield work(own)
                yield from results

    def _lines(self, x: Array, batch: slice) -> Array:
        """The coils' images, transformed along the partial axes."""
        x = x.reshape(1, *self._grid)
        lines = x.astype(complex) if self._coils is None else self._coils[batch] * x
        for axis, kept in self._partial:
            lines = self._transform(lines, [axis]).take(kept, axis)
        return lines

    def _sample(self, spectra: Array, out: Array) -> None:
        # The places are in range; any mode but "raise" spares NumPy a buffer.
        spectra.reshape(len(out), -1).take(self._places, 1, out, mode="clip")
        out *= self._phases

    def _spread(self, samples: Array) -> Array:
        """The adjoint of _sample."""
        spectra = np.zeros((len(samples), *self._sampled.shape), complex)
        turned = samples * self._phases.conj()
        for spectrum, values in zip(spectra.reshape(len(samples), -1), turned, strict=True):
            spectrum[self._places] = values
        return spectra

    def _image(self, lines: Array, batch: slice) -> Array:
        """The adjoint of _lines."""
        for axis, kept in reversed(self._partial):
            shape = (*lines.shape[:axis], self._grid[axis - 1], *lines.shape[axis + 1 :])
            padded = np.zeros(shape, complex)
            padded[(slice(None),) * axis + (kept,)] = lines
            lines = self._transform(padded, [axis], adjoint=True)
        if self._conjugates is not None:
            lines *= self._conjugates[batch]
        image: Array = lines[0] if len(lines) == 1 else lines.sum(axis=0)
        return image

    def _transform(
        self, array: Array, axes: list[int], adjoint: bool = False, overwrite: bool = True
    ) -> Array:
        """The unscaled transform."""
        from scipy import fft

        if not axes:
            return array
        function, norm = (fft.ifftn, "forward") if adjoint else (fft.fftn, "backward")
        # With no other batch beside it, a large one takes the threads.
        workers = _core.threads_here() if len(self._batches) == 1 and array.size > _BATCH else 1
        return np.asarray(
            function(array, axes=axes, norm=norm, overwrite_x=overwrite, workers=workers)
        )


def _checked_mask(given: ArrayLike) -> Array:
    values = own_copy(given, "mask")
    if values.ndim > 3:
        raise ValueError(f"mask has shape {values.shape}; it must have 1 to 3 axes, those of x")
    if (other := values[(values != 0) & (values != 1)]).size:
        raise ValueError(
            f"mask has the value {other[0]}; it must hold only True and False, or 1 and 0. "
            "Weights of the samples go in solve(weights=...)"
        )
    if not values.any():
        raise ValueError("mask is False everywhere; it must be True at the samples")
    mask: Array = values != 0
    mask.flags.writeable = False
    return mask


def _checked_coils(given: ArrayLike, grid: tuple[int, ...]) -> Array:
    coils = own_copy(given, "coils")
    if coils.shape[1:] == grid:
        return coils
    hint = ""
    if coils.shape == grid:
        hint = ". For one coil, pass coils[None]"
    elif coils.shape[:-1] == grid:
        hint = ". Pass np.moveaxis(coils, -1, 0)"
    elif coils.ndim == len(grid) + 1:
        hint = ". A mask of lines must be broadcast to the shape of x"
    raise ValueError(
        f"coils has shape {coils.shape}; it must have a map of the mask's shape {grid} for each "
        f"index of axis 0{hint}"
    )
