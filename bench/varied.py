"""Problems in which the seed changes the truth as well as the noise."""

import numpy as np
from scipy import linalg

from pyias import problems

Array = np.ndarray


def _observed(
    K: Array, exact: Array, truth: Array, random: np.random.Generator
) -> problems.Problem:
    noise_std = 0.02 * float(abs(exact).max())
    return problems.Problem(K, random.normal(exact, noise_std), noise_std, truth)


def steps(seed: int) -> problems.Problem:
    """3 to 7 jumps of 0.4 to 1, at least 0.05 apart, behind the Airy kernel of `steps`."""
    random = np.random.default_rng(seed)
    count = random.integers(3, 8)
    slack = 0.84 - 0.05 * (count - 1)
    places = 0.08 + np.sort(random.uniform(0, slack, count)) + 0.05 * np.arange(count)
    levels = np.cumsum([0, *random.choice([-1, 1], count) * random.uniform(0.4, 1, count)])
    # The data come from a finer grid than the unknown's, to avoid an inverse crime.
    fine, truth = (levels[np.digitize(np.linspace(0, 1, n), places)] for n in (1253, 500))
    exact = problems._airy_quadrature(fine.size) @ fine
    return _observed(problems._airy_quadrature(truth.size), exact, truth, random)


def blobs(seed: int, n: int = 136) -> problems.Problem:
    """5 to 9 tilted ellipses and rectangles, which may overlap, behind the blur of `shapes`."""
    random = np.random.default_rng(seed)
    pixels, truth = (np.indices((n, n)).transpose(1, 2, 0) + 0.5) / n, np.zeros((n, n))
    for level in random.uniform(0.2, 1, random.integers(5, 10)):
        tilt = random.uniform(0, np.pi)
        rotation = np.array([[np.cos(tilt), -np.sin(tilt)], [np.sin(tilt), np.cos(tilt)]])
        local = (pixels - random.uniform(0.2, 0.8, 2)) @ rotation / random.uniform(0.05, 0.2, 2)
        truth[np.linalg.norm(local, random.choice([2, np.inf]), axis=2) < 1] = level
    K = problems.shapes(n=n).matrix
    return _observed(K, K @ truth @ K.T, truth, random)


def _planted(
    A: Array, places: Array, values: Array, noise_std: float, random: np.random.Generator
) -> problems.Problem:
    truth = np.zeros(A.shape[1])
    truth[places] = values
    return problems.Problem(A, random.normal(A @ truth, noise_std), noise_std, truth)


def gaussian_sensing(seed: int, k: int) -> problems.Problem:
    """`sensing` with Gaussian amplitudes of the same power, so that a few drown in the noise."""
    A, _, noise_std, signs = problems.sensing(seed, k=k)
    random = np.random.default_rng([seed, 1])
    return _planted(A, np.flatnonzero(signs), random.normal(0, 1.53, k), noise_std, random)


def close_spikes(seed: int) -> problems.Problem:
    """Four pairs of spikes of either sign, 3 samples apart, behind a Gaussian blur of 4."""
    random = np.random.default_rng(seed)
    places = np.add.outer(random.integers(25, size=4) + [25, 85, 145, 205], [0, 3]).ravel()
    values = random.uniform(1, 2, places.size) * random.choice([-1, 1], places.size)
    blur = linalg.toeplitz(np.exp(-0.5 * (np.arange(300) / 4) ** 2))
    # The far tails are subnormal numbers, which would slow the peers' BLAS.
    return _planted(np.where(blur > 1e-17, blur, 0), places, values, 0.01, random)


def _spiral(count: int, lowest: float) -> Array:
    """Even directions, from straight up to the height `lowest`."""
    steps = np.arange(count)
    polar, turn = np.arccos(1 - (1 - lowest) * steps / count), np.pi * (3 - 5**0.5) * steps
    return np.c_[np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)]


def dipoles(seed: int, k: int) -> problems.Problem:
    """EEG by 64 electrodes on a sphere: k of 400 places inside have a moment, of three entries."""
    radius, conductivity, outward = 0.09, 0.33, _spiral(64, -0.3)[:, None]
    rays = radius * outward - 0.07 * _spiral(400, 0)
    lengths = np.linalg.norm(rays, axis=2, keepdims=True)
    rays /= lengths
    cosines = np.sum(rays * outward, axis=2, keepdims=True)
    fields = 2 * rays / lengths**2 + (outward + rays) / (radius * lengths * (1 + cosines))
    A = fields.reshape(len(outward), -1) / (4 * np.pi * conductivity)

    random = np.random.default_rng(seed)
    moments = random.normal(size=(k, 3))
    moments *= 22e-9 / np.linalg.norm(moments, axis=1, keepdims=True)
    places = np.add.outer(3 * random.choice(400, k, replace=False), range(3))
    return _planted(A, places, moments, 0.3e-6, random)
