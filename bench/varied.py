"""Relatives of `steps` and `shapes` in which the seed changes the truth as well as the noise."""

import numpy as np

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
