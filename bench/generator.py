"""Random problems of ten kinds, whose operator, truth and noise all change with the seed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import pyias

Array = np.ndarray
Random = np.random.Generator
#: A, the truth, and the options that a user would give.
Drawn = tuple[Any, Array, dict[str, Any]]


class Problem(NamedTuple):
    A: Any
    b: Array
    noise_std: float
    truth: Array
    options: dict[str, Any]


def _design(random: Random, m: int, n: int, correlation: float = 0) -> Array:
    A = random.standard_normal((m, n))
    for j in range(1, n * (correlation > 0)):
        A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
    return A / np.sqrt(m)


def _signed(random: Random, size: int) -> Array:
    return random.choice([-1, 1], size) * random.uniform(1, 2, size)


def _blur(width: float, shape: tuple[int, ...]) -> pyias.Convolution:
    bell = np.exp(-0.5 * (np.arange(-round(3 * width), round(3 * width) + 1) / width) ** 2)
    kernel = bell if len(shape) == 1 else np.outer(bell, bell)
    return pyias.Convolution(kernel / kernel.sum(), shape, boundary="reflect")


def _apart(random: Random, n: int, count: int) -> Array:
    """Places that are at least half an even spacing from each other."""
    return ((np.arange(count) + random.uniform(0.25, 0.75, count)) * n / count).astype(int)


def spikes(random: Random) -> Drawn:
    m = int(random.integers(80, 300))
    truth, k = np.zeros(m * int(random.integers(2, 6))), int(random.integers(3, m // 12))
    truth[random.choice(truth.size, k, replace=False)] = _signed(random, k)
    return _design(random, m, truth.size), truth, {}


def blurred_spikes(random: Random) -> Drawn:
    truth, k = np.zeros(random.integers(300, 1200)), int(random.integers(4, 15))
    truth[_apart(random, truth.size, k)] = random.uniform(1, 2, k)
    return _blur(random.uniform(0.8, 2), truth.shape), truth, {"bounds": (0, None)}


def groups(random: Random) -> Drawn:
    size, count, k = (int(random.integers(*limits)) for limits in ((2, 6), (80, 200), (2, 6)))
    truth = np.zeros((count, size))
    truth[random.choice(count, k, replace=False)] = _signed(random, k * size).reshape(k, size)
    A = _design(random, int(random.integers(120, 250)), truth.size, 0.4)
    return A, truth.ravel(), {"sparsity": pyias.Groups(np.arange(truth.size) // size)}


def decaying(random: Random) -> Drawn:
    """No entry is zero, but their sizes fall like a power of their rank."""
    n = int(random.integers(300, 900))
    truth = random.permutation(_signed(random, n) / np.arange(1, n + 1) ** random.uniform(0.7, 1.5))
    return _design(random, int(n * random.uniform(0.25, 0.6)), n), truth, {}


def regression(random: Random) -> Drawn:
    """Correlated columns, a third of which matter to some degree."""
    n = int(random.integers(40, 150))
    truth = random.laplace(size=n) * (random.random(n) < 1 / 3)
    return _design(random, int(n * random.uniform(0.8, 4)), n, random.uniform(0.3, 0.8)), truth, {}


def steps(random: Random) -> Drawn:
    jumps, k = np.zeros(random.integers(200, 1500)), int(random.integers(3, 12))
    jumps[_apart(random, jumps.size, k)] = _signed(random, k)
    A = _blur(random.uniform(0.3, 3), jumps.shape)
    return A, jumps.cumsum(), {"sparsity": pyias.Increments(jumps.size)}


def waves(random: Random) -> Drawn:
    """A smooth signal, for which sparse increments are the wrong prior."""
    n = int(random.integers(200, 1500))
    truth = ndimage.gaussian_filter1d(random.standard_normal(n), n / random.uniform(15, 60))
    return _blur(random.uniform(0.3, 2), (n,)), truth, {"sparsity": pyias.Increments(n)}


def kinks(random: Random) -> Drawn:
    n, k = int(random.integers(200, 800)), int(random.integers(2, 7))
    truth = np.interp(np.arange(n), [0, *_apart(random, n, k), n], random.standard_normal(k + 2))
    return _blur(0.3, (n,)), truth, {"sparsity": pyias.Increments(n, order=2)}


def cartoon(random: Random) -> Drawn:
    side = int(random.integers(40, 80))
    place, truth = np.mgrid[:side, :side] / side, np.zeros((side, side))
    for _ in range(random.integers(3, 8)):
        centre, axes = random.uniform(0.2, 0.8, (2, 1, 1)), random.uniform(0.08, 0.25, (2, 1, 1))
        distance = np.linalg.norm((place - centre) / axes, random.choice([2, np.inf]), axis=0)
        truth[distance < 1] = random.uniform(0.2, 1)
    A = _blur(random.uniform(0.3, 2), truth.shape)
    return A, truth, {"sparsity": pyias.Increments(truth.shape)}


def texture(random: Random) -> Drawn:
    """Edges, shading and fine grain together."""
    side = int(random.integers(40, 80))
    edges, shading, grain = (
        ndimage.gaussian_filter(random.standard_normal((side, side)), width) * width
        for width in (5, 8, 1)
    )
    truth = (edges > 0) + shading + random.uniform(0, 0.3) * grain
    A = _blur(random.uniform(0.3, 1.5), truth.shape)
    return A, truth, {"sparsity": pyias.Increments(truth.shape)}


SPARSE_KINDS = spikes, blurred_spikes, groups
KINDS = (*SPARSE_KINDS, decaying, regression, steps, waves, kinks, cartoon, texture)


def draw(kind: Callable[[Random], Drawn], seed: int, snr: tuple[float, float]) -> Problem:
    """`snr` limits the ratio of the root mean squares of A x and the noise."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    A, truth, options = kind(random)
    clean = A @ truth
    noise_std = np.sqrt(np.mean(clean**2)) / np.exp(random.uniform(*np.log(snr)))
    b = clean + noise_std * random.standard_normal(clean.shape)
    return Problem(A, b, float(noise_std), truth, options)
