"""Seeded test problems.

`steps`, `shapes` and `stars` follow the set-up of the three examples of Calvetti, Pragliola and
Somersalo, with signals of our own. `sensing` is compressed sensing. None is whitened.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j1

__all__ = ["Problem", "sensing", "shapes", "stars", "steps"]

_Array = NDArray[np.float64]


class Problem(NamedTuple):
    """Noisy data and what made them, as a named tuple.

    Attributes
    ----------
    matrix : ndarray
        A. For an image it is the K of B = K X Kᵀ: use ``pyias.Separable(K, K)``.
    data : ndarray
        The noisy b.
    noise_std : float
        The standard deviation of its noise.
    truth : ndarray
        The x to recover.

    Examples
    --------
    >>> K, b, noise_std, truth = pyias.problems.shapes(n=32)
    >>> pyias.Separable(K, K)
    <Separable from (32, 32) to (16, 16)>
    """

    matrix: _Array
    data: _Array
    noise_std: float
    truth: _Array


def steps(seed: int = 0) -> Problem:
    """A signal of 500 samples with five jumps, seen at 91 points through an Airy kernel.

    Parameters
    ----------
    seed : int, default 0
        For the noise.

    Returns
    -------
    Problem
        In the set-up of the first example of [1]_.

    References
    ----------
    .. [1] D. Calvetti, M. Pragliola and E. Somersalo, "Sparsity promoting hybrid solvers for
       hierarchical Bayesian inverse problems", SIAM Journal on Scientific Computing 42(6), 2020.

    Examples
    --------
    >>> pyias.problems.steps().matrix.shape
    (91, 500)
    """
    # The data come from a finer grid than the unknown's, to avoid an inverse crime.
    exact = _airy_quadrature(1253) @ _staircase(1253)
    sigma = 0.02 * exact.max()
    noise = np.random.default_rng(seed).normal(0, sigma, exact.shape)
    return Problem(_airy_quadrature(500), exact + noise, sigma, _staircase(500))


def shapes(seed: int = 0, n: int = 136) -> Problem:
    """A piecewise constant image in [0, 1], blurred and seen at half its resolution.

    Parameters
    ----------
    seed : int, default 0
        For the noise.
    n : int, default 136
        The side of the image.

    Returns
    -------
    Problem
        In the set-up of the second example of [1]_. A is ``Separable(matrix, matrix)``.

    References
    ----------
    .. [1] D. Calvetti, M. Pragliola and E. Somersalo, "Sparsity promoting hybrid solvers for
       hierarchical Bayesian inverse problems", SIAM Journal on Scientific Computing 42(6), 2020.

    Examples
    --------
    >>> pyias.problems.shapes(n=64).data.shape
    (32, 32)
    """
    across = _midpoints(n)
    down = across[:, None]
    radius = np.hypot(across - 0.68, down - 0.66)
    square = (abs(across - 0.3) < 0.17) & (abs(down - 0.3) < 0.14)
    bar = (abs(across - 0.75) < 0.12) & (abs(down - 0.22) < 0.03)
    triangle = (abs(across - 0.25) < (down - 0.58) / 2) & (down < 0.88)
    truth = np.select(
        [square, bar, triangle, radius < 0.07, radius < 0.19], [0.6, 0.45, 0.8, 0.35, 1.0]
    )
    factor = _blur(across, n // 2, 0.015 * 136 / n)
    exact = factor @ truth @ factor.T
    sigma = 0.02 * exact.max()
    noise = np.random.default_rng(seed).normal(0, sigma, exact.shape)
    return Problem(factor, exact + noise, sigma, truth)


def stars(seed: int = 0, n: int = 128) -> Problem:
    """Point sources, 80 to each 128 × 128 pixels, blurred and seen at half the resolution.

    The sources lie off the grid; the truth has each amplitude in the pixel that contains it.

    Parameters
    ----------
    seed : int, default 0
        For the sources and the noise.
    n : int, default 128
        The side of the image.

    Returns
    -------
    Problem
        In the set-up of the third example of [1]_. A is ``Separable(matrix, matrix)``.

    References
    ----------
    .. [1] D. Calvetti, M. Pragliola and E. Somersalo, "Sparsity promoting hybrid solvers for
       hierarchical Bayesian inverse problems", SIAM Journal on Scientific Computing 42(6), 2020.

    Examples
    --------
    >>> print(np.count_nonzero(pyias.problems.stars(n=64).truth))
    20
    """
    random = np.random.default_rng(seed)
    total = round(80 * (n / 128) ** 2)
    down, across = random.uniform(size=(total, 2)).T
    amplitudes = random.uniform(1.5, 2, total)
    pixels = (down * n).astype(int) * n + (across * n).astype(int)
    truth = np.bincount(pixels, amplitudes, n * n).astype(np.float64).reshape(n, n)

    spread = 0.015 * 128 / n
    exact = (_blur(down, n // 2, spread) * amplitudes) @ _blur(across, n // 2, spread).T
    sigma = 0.018 * exact.max()
    noise = random.normal(0, sigma, exact.shape)
    return Problem(_blur(_midpoints(n), n // 2, spread), exact + noise, sigma, truth)


def sensing(seed: int = 0, m: int = 400, n: int = 2000, k: int = 60) -> Problem:
    """Compressed sensing: spikes of either sign, measured by Gaussian projections.

    Parameters
    ----------
    seed : int, default 0
        For the matrix, the spikes and the noise.
    m, n, k : int, default 400, 2000, 60
        The numbers of data, unknowns and spikes.

    Returns
    -------
    Problem
        The spikes are from 1 to 2 in size, and the noise level is 0.02.

    Examples
    --------
    >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
    >>> print(A.shape, np.count_nonzero(truth))
    (60, 100) 4
    """
    random = np.random.default_rng(seed)
    projections = random.standard_normal((m, n)) / np.sqrt(m)
    spikes = random.choice([-1, 1], k) * random.uniform(1, 2, k)
    truth = np.zeros(n)
    truth[random.choice(n, k, replace=False)] = spikes
    sigma = 0.02
    return Problem(projections, projections @ truth + random.normal(0, sigma, m), sigma, truth)


def _midpoints(count: int) -> _Array:
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _blur(sources: _Array, detectors: int, spread: float) -> _Array:
    """What each detector along one axis receives from a unit source at each position."""
    distance = np.subtract.outer(_midpoints(detectors), sources)
    bell: _Array = np.exp(-(distance**2) / (2 * spread**2))
    return bell / float(np.sqrt(2 * np.pi) * spread * 2 * detectors)


def _staircase(samples: int) -> _Array:
    levels = np.cumsum([0, 0.6, 0.5, -0.8, 0.7, -0.9], dtype=np.float64)
    return levels[np.digitize(np.linspace(0, 1, samples), [0.2, 0.29, 0.5, 0.68, 0.85])]


def _airy_quadrature(samples: int) -> _Array:
    """The trapezoidal rule on [0, 1] for the Airy kernel, centred at 0.05, 0.06, ..., 0.95."""
    distance = abs(np.subtract.outer(np.arange(5, 96) / 100, np.linspace(0, 1, samples)))
    phase = (40 * distance).clip(min=1e-12)
    rule: _Array = (j1(phase) / phase) ** 2 * (1 / (samples - 1))
    rule[:, [0, -1]] *= 0.5
    return rule
