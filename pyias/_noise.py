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

    Those are found, starting from a robust fit [1]_, and left out. ``result.outliers`` marks them,
    and ``result.noise_std`` is the level of the rest.

    References
    ----------
    .. [1] P. J. Huber, "Robust estimation of a location parameter", Annals of Mathematical
       Statistics 35 (1964), 73-101.

    Examples
    --------
    >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
    >>> b[[3, 40]] += 2
    >>> np.flatnonzero(pyias.solve(A, b, noise=pyias.Outliers()).outliers)
    array([ 3, 40])
    """

    def _native(self, shape: Shape) -> _core.Outliers:
        return _core.Outliers()


@dataclass(frozen=True, eq=False)
class Poisson:
    """Counts, with the rate ``A @ x + background``. The likelihood is exact, down to 0 and 1.

    A must have no negative entry, and x is held at 0 or above.

    Parameters
    ----------
    background : float or array_like, default 0
        A known rate, for all data or for each.

    Examples
    --------
    >>> A, truth = pyias.Convolution([0.25, 0.5, 0.25], 100), np.zeros(100)
    >>> truth[30] = 200
    >>> counts = np.random.default_rng(0).poisson(A @ truth + 1)
    >>> np.flatnonzero(pyias.solve(A, counts, noise=pyias.Poisson(background=1)).support)
    array([30])
    """

    background: ArrayLike = 0

    def _native(self, shape: Shape) -> _core.Poisson:
        return _core.Poisson(
            per_entry(real_array(self.background, "background"), shape, "background")
        )


@dataclass(frozen=True)
class PoissonGaussian:
    """A camera's noise: the variance at a mean μ is ``gain * (μ - offset) + read_std**2``.

    What is left out of this model [1]_ is estimated from the one frame, and ``result.noise`` has it
    filled in.

    Parameters
    ----------
    gain : float, optional
        What one photon adds to a datum.
    read_std : float, optional
        The standard deviation of a datum in the dark.
    offset : float, optional
        The mean of a datum in the dark. It is not subtracted from b. A frame cannot tell it from
        the read noise, so with neither given it is the frame's darkest level.

    References
    ----------
    .. [1] A. Foi, M. Trimeche, V. Katkovnik and K. Egiazarian, "Practical Poissonian-Gaussian
       noise modeling and fitting for single-image raw-data", IEEE Transactions on Image Processing
       17 (2008), 1737-1754.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> b = random.normal(100 + 2 * random.poisson(np.repeat([0, 50, 200], 500)), 3)
    >>> A, jumps = pyias.Identity(1500), pyias.Increments(1500)
    >>> round(pyias.solve(A, b, sparsity=jumps, noise=pyias.PoissonGaussian()).noise.gain)
    2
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

    ``noise_std``, stated or estimated, is the deviation of e itself.

    Parameters
    ----------
    order : int, default 1
        How many coefficients there are, up to 32.
    coefficients : tuple of float, optional
        The c[k]. By default they are estimated with x, and ``result.noise`` has them.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> e = lfilter([0.1], [1, -0.8], np.random.default_rng(0).standard_normal(2000))
    >>> b, jumps = np.repeat([0, 2], 1000) + e, pyias.Increments(2000)
    >>> result = pyias.solve(pyias.Identity(2000), b, sparsity=jumps, noise=pyias.Correlated())
    >>> round(result.noise.coefficients[0], 1)
    0.8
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
    length : float, optional
        The distance between its knots, in data: about half the shortest wave that it can follow.
        Chosen by default, and returned in ``result.background_length``.

    Examples
    --------
    >>> b = np.random.default_rng(0).normal(np.sin(np.arange(300) / 50), 0.05)
    >>> b[120] += 1
    >>> result = pyias.solve(pyias.Identity(300), b, noise_std=0.05, background=pyias.Smooth())
    >>> print(result.x.argmax(), result.background.max().round(1))
    120 1.0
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
