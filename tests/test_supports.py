"""The exchange of support members, and the sampler over supports, against enumeration."""

import itertools
from math import comb

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from scipy.special import erfc

import pyias


def close_pairs(seed):
    rng, t, truth = np.random.default_rng(seed), np.arange(200), np.zeros(200)
    first = 30 + 55 * np.arange(3) + rng.integers(0, 20, 3)
    truth[np.r_[first, first + 3]] = rng.uniform(1, 2, 6) * rng.choice([-1, 1], 6)
    A = np.exp(-((t[:, None] - t) ** 2) / 32)
    return A, A @ truth + 0.01 * rng.standard_normal(200), truth


@pytest.mark.parametrize("noise_std", [0.01, None])
def test_spikes_closer_than_the_blur_are_told_apart(noise_std):
    exact = 0
    for A, b, truth in map(close_pairs, range(10)):
        exact += np.array_equal(pyias.solve(A, b, noise_std=noise_std).support, truth != 0)
    assert exact >= 8


def test_the_model_of_a_result_repeats_its_exchange():
    A, b, _ = close_pairs(0)
    result = pyias.solve(A, b, noise_std=0.01)
    again = pyias.solve(A, b, noise_std=0.01, model=result.model)
    assert result.model.exchange
    np.testing.assert_allclose(again.x, result.x, atol=1e-2)


def test_inclusion_is_that_of_exact_enumeration():
    rng, m, n = np.random.default_rng(0), 14, 6
    A = rng.standard_normal((m, n)) + rng.standard_normal((m, 1))
    A /= np.linalg.norm(A, axis=0)
    b = A[:, :2] @ [5, 3] + rng.standard_normal(m)
    # Equally likely values of a half-Cauchy deviation.
    slabs = (b @ b) * np.tan(np.pi / 2 * (np.arange(400) + 0.5) / 400) ** 2
    supports, weights = np.array(list(itertools.product([False, True], repeat=n))), []
    for support in supports:
        values, vectors = np.linalg.eigh(A[:, support] @ A[:, support].T)
        variances = 1 + np.outer(slabs, values.clip(0))
        evidence = np.exp(-0.5 * (np.log(variances) + (b @ vectors) ** 2 / variances).sum(1))
        weights.append(evidence.mean() / (support.sum() + 1) ** 2 / comb(n, support.sum()))
    posterior = pyias.Solver(A, noise_std=1).posterior(b, draws=5000)
    np.testing.assert_allclose(posterior.inclusion, weights @ supports / sum(weights), atol=0.02)


def test_chains_do_not_depend_on_threads_and_are_judged_as_by_arviz():
    arviz = pytest.importorskip("arviz")
    b = np.repeat([0.0, 1, 3], 20) + 0.3 * np.random.default_rng(0).standard_normal(60)
    one, two = (
        pyias.Solver(np.eye(60), sparsity=pyias.Increments(60), threads=threads).posterior(b)
        for threads in (1, 2)
    )
    np.testing.assert_array_equal(one.draws, two.draws)
    data = one.to_arviz()
    np.testing.assert_allclose(one.r_hat, arviz.rhat(data, method="z_scale")["x"], atol=1e-6)
    np.testing.assert_allclose(one.ess, arviz.ess(data)["x"], rtol=0.05)


@pytest.mark.parametrize("kind", ["bounds", "complex", "groups", "matrix-free"])
def test_the_exchange_serves_every_kind_of_unknown(kind):
    exact = 0
    for A, b, truth in map(close_pairs, range(5)):
        noise, options = b - A @ truth, {}
        if kind == "bounds":
            truth, options = abs(truth), {"bounds": (0, None)}
        if kind == "complex":
            truth, noise = truth * np.exp(1j * np.arange(200)), noise + 1j * noise[::-1]
        if kind == "groups":
            A, noise = np.kron(A, np.eye(2)), np.c_[noise, noise[::-1]].ravel()
            truth, options = (
                np.kron(truth, [1, -0.5]),
                {"sparsity": pyias.Groups(np.arange(400) // 2)},
            )
        form = aslinearoperator if kind == "matrix-free" else np.asarray
        result = pyias.solve(form(A), A @ truth + noise, **options)
        exact += np.array_equal(result.support, truth != 0)
    assert exact >= 4


def test_a_bound_halves_the_slab():
    """With orthogonal columns and one strong entry, the odds of the other are one integral."""
    b = np.r_[30.0, -1.5, np.zeros(10)]
    slabs = (b @ b) * np.tan(np.pi / 2 * (np.arange(4000) + 0.5) / 4000) ** 2
    kept = slabs / (1 + slabs)
    strong, weak = (
        np.exp((kept - 1) * value**2 / 2) / np.sqrt(1 + slabs) * erfc(-value * np.sqrt(kept / 2))
        for value in b[:2]
    )
    odds = (strong * weak).mean() * np.exp(b[1] ** 2 / 2) / 9 / (strong.mean() / 4 / 2)
    drawn = pyias.Solver(np.eye(12, 2), noise_std=1, bounds=(0, None)).posterior(b, draws=20_000)
    assert drawn.inclusion[1] == pytest.approx(odds / (1 + odds), rel=0.2)
