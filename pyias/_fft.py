"""Convolution by FFT, for kernels too large to slide."""

import math
from itertools import pairwise

import numpy as np

from ._checks import Array


def fft_cost(full_shape: tuple[int, ...]) -> float:
    """Measured nanoseconds for a product and its adjoint, in the units of Operator.cost()."""
    size = math.prod(full_shape)
    return 8e4 + 2.5 * size * math.log2(size + 1)


class FftConvolution:
    """Extends the unknown by the boundary rule, and keeps the valid part of a circular product."""

    def __init__(
        self,
        kernel: Array,
        shape: tuple[int, ...],
        kept: tuple[range, ...],
        boundary: str,
    ) -> None:
        """`kept` holds, for each axis, the indices of the full convolution that are output."""
        from scipy import fft

        self._shape, self._output_shape = shape, tuple(map(len, kept))
        self._sources: list[Array] = []
        self._origins = [k.start - taps + 1 for k, taps in zip(kept, kernel.shape, strict=True)]
        sizes, outputs = [], []
        for n, taps, keep in zip(shape, kernel.shape, kept, strict=True):
            if boundary == "zero":
                # The transform's own padding is the boundary, if it keeps the wrap off the output.
                first, size = keep.start, max(n, taps, keep[-1] + 1, n + taps - 1 - keep.start)
            else:
                period = 2 * n if boundary == "reflect" else n
                phase = np.arange(keep.start - taps + 1, keep[-1] + 1) % period
                self._sources.append(np.where(phase < n, phase, period - 1 - phase))
                first, size = taps - 1, len(phase)
            sizes.append(fft.next_fast_len(size, real=True))
            outputs.append(slice(first, first + keep[-1] - keep.start + 1, keep.step))
        self._sizes, self._outputs = sizes, tuple(outputs)
        self._spectrum = fft.rfftn(kernel, sizes)
        self._conjugate = self._spectrum.conj()

    def _filter(self, array: Array, spectrum: Array) -> Array:
        from scipy import fft

        transformed = fft.rfftn(array, self._sizes)
        transformed *= spectrum
        return np.asarray(fft.irfftn(transformed, self._sizes, overwrite_x=True))

    def product(self, x: Array) -> Array:
        x = x.reshape(self._shape)
        for axis, sources in enumerate(self._sources):
            x = x.take(sources, axis)
        return self._filter(x, self._spectrum)[self._outputs]

    def adjoint(self, y: Array) -> Array:
        spread = np.zeros(self._sizes)
        spread[self._outputs] = y.reshape(self._output_shape)
        x = self._filter(spread, self._conjugate)
        if not self._sources:
            return x[tuple(map(slice, self._shape))]
        for axis, sources in enumerate(self._sources):
            x = _fold(x.swapaxes(0, axis), sources, self._shape[axis], self._origins[axis])
            x = x.swapaxes(0, axis)
        return x


def _fold(extended: Array, sources: Array, n: int, origin: int) -> Array:
    """The transpose of take(sources, axis=0). Each copy of the axis rises or falls as one run."""
    total = np.zeros_like(extended, shape=(n, *extended.shape[1:]))
    cuts = [0, *range(-origin % n or n, len(sources), n), len(sources)]
    for start, end in pairwise(cuts):
        low, high = sorted((sources[start], sources[end - 1]))
        total[low : high + 1] += extended[start:end][:: 1 if low == sources[start] else -1]
    return total
