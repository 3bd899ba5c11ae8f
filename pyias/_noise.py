"""Models of the noise, and of a background."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import count, number, real_array
from ._layout import Shape, per_entry


def _optional(value: float | None, name: str) -> float | None:
    return None if value is None else number(value, name)


@dataclass(frozen=True)
class Outliers:
    """Gaussian noise, but some data are wild: up to about a third of them.

    Those get a variance of their own, so large that they are left out. ``result.outliers`` marks
    them, and ``result.noise_std`` is the level of the rest.
    """

    def _native(self, shape: Shape) -> _core.Outliers:
        return _core.Outliers()


@dataclass(frozen=True, eq=False)
class Poisson:
    """Counts, with the rate ``A @ x + background``. The likelihood is exact, down to 0 and 1.

    A must have no negative entry, and x is held at 0 or above.

    Parameters
    ----------
    background
        A known rate: a scalar, or a value for each datum.
    """

    background: ArrayLike = 0

    def _native(self, shape: Shape) -> _core.Poisson:
        return _core.Poisson(
            per_entry(real_array(self.background, "background"), shape, "background")
        )


@dataclass(frozen=True)
class PoissonGaussian:
    """A camera's noise: the variance at a mean μ is ``gain * (μ - offset) + read_std**2``.

    What is None is estimated from the one frame, and ``result.noise`` has it filled in. A frame
    cannot tell the offset from the read noise, so with neither given the offset is its darkest
    level. The offset is not subtracted from b.
    """

    gain: float | None = None
    read_std: float | None = None
    offset: float | None = None

    def _native(self, shape: Shape) -> _core.PoissonGaussian:
        return _core.PoissonGaussian(
            *(_optional(value, name) for name, value in vars(self).items())
        )


@dataclass(frozen=True)
class Correlated:
    """Autoregressive noise along the last axis of b: ``e[i] = Σ c[k] e[i-1-k] + white``.

    `noise_std`, stated or estimated, is the deviation of e itself.

    Parameters
    ----------
    order
        How many coefficients there are.
    coefficients
        Estimated with x by default; ``result.noise`` has them.
    """

    order: int = 1
    coefficients: tuple[float, ...] | None = None

    def _native(self, shape: Shape) -> _core.Correlated:
        given = np.empty(0)
        if self.coefficients is not None:
            given = real_array(self.coefficients, "coefficients")
        return _core.Correlated(count(self.order, "order"), np.ravel(given).tolist())


@dataclass(frozen=True)
class Smooth:
    """An additive part of b that varies slowly along each of its 1 to 3 axes.

    It is a cubic spline with no penalty, and comes back in ``result.background``.

    Parameters
    ----------
    length
        The distance between its knots, in data: about half the shortest wave that it can follow.
        Chosen by default, and returned in ``result.background_length``.
    """

    length: float | None = None

    def _native(self) -> _core.Smooth:
        return _core.Smooth(_optional(self.length, "length"))


Noise = Outliers | Poisson | PoissonGaussian | Correlated


def completed_noise(noise: Noise | None, native: Any) -> Noise | None:
    """`noise` with the core's estimates."""
    if isinstance(noise, PoissonGaussian):
        return PoissonGaussian(native.gain, native.read_std, native.offset)
    if isinstance(noise, Correlated):
        return replace(noise, coefficients=tuple(native.coefficients))
    return noise


def photon_precision(noise: Poisson | PoissonGaussian, fitted: np.ndarray) -> np.ndarray:
    """1 / variance at the means `fitted`, or 0 where there is no variance."""
    camera = noise if isinstance(noise, PoissonGaussian) else PoissonGaussian()
    gain, read_std = 1 if camera.gain is None else camera.gain, camera.read_std or 0
    variance = gain * (fitted - (camera.offset or 0)).clip(min=0) + read_std**2
    precision: np.ndarray = 1 / np.where(variance > 0, variance, np.inf)
    return precision
