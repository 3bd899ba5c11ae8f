"""Properties that hold for any problem. tests/fuzz.py runs the first on many more."""

import collections

import fuzz
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_problems import FORMS, SPARSITIES, random_case

import pyias

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
seeds = st.integers(0, 2**32)
sparsities = st.sampled_from(SPARSITIES)


def same(x, expected, rtol):
    assert np.linalg.norm(x - expected) <= rtol * np.linalg.norm(expected) + 1e-12


def test_solves_are_finite_feasible_descending_optimal_and_mostly_finish():
    tally = collections.Counter(map(fuzz.check, range(320)))
    assert not fuzz.too_often_unfinished(tally), tally


@settings(seeded, max_examples=300)
@given(st.floats(0.1, 8), st.booleans(), st.floats(-6, 2), st.floats(-10, 8))
def test_theta_solves_its_equation(size, negative, log_eta, log_z):
    r, eta = (-size, -1.5 - 10**log_eta) if negative else (size, 10**log_eta)
    z = 10**log_z
    xi = pyias.GeneralizedGamma(r, eta=eta, scale=1).theta(z)
    terms = np.array([r * xi ** (r + 1), -eta * xi, -(z**2) / 2])
    assert abs(terms.sum()) <= 1e-12 * abs(terms).max()


@seeded
@given(
    seeds,
    st.lists(st.integers(1, 5), min_size=1, max_size=3),
    st.sampled_from(["same", "valid", "full"]),
    st.sampled_from(["zero", "reflect", "periodic"]),
    st.integers(1, 3),
)
def test_adjoints(seed, sizes, mode, boundary, stride):
    rng = np.random.default_rng(seed)
    shape = [size + rng.integers(6) for size in sizes]
    convolution = pyias.Convolution(rng.standard_normal(sizes), shape, mode, boundary, stride)
    separable = pyias.Separable(
        *(rng.standard_normal(pair) for pair in zip(sizes, shape, strict=True))
    )
    for A in (convolution, separable):
        x, y = rng.standard_normal(A.shape[1]), rng.standard_normal(A.shape[0])
        assert y @ A.matvec(x) == pytest.approx(x @ A.rmatvec(y), abs=1e-11)


@seeded
@given(seeds, sparsities, st.sampled_from([-1, 0.5, 1, 2]), st.booleans())
def test_exact_steps_never_raise_the_objective(seed, sparsity, r, accelerate):
    model, inner = pyias.GeneralizedGamma(r), pyias.Exact(accelerate=accelerate)
    result = random_case(seed, sparsity=sparsity).solve(model=model, inner=inner, max_iter=30)
    objective = result.history.objective
    assert np.all(np.diff(objective) <= 1e-10 * abs(objective[1:]))


@seeded
@given(seeds, sparsities, st.integers(-40, 40), st.integers(-40, 40), st.booleans())
def test_units_do_not_matter(seed, sparsity, of_data, of_x, estimated):
    case = random_case(seed, "gaussian", sparsity, bounded=False)
    assume(len(case.b) > 10 and case.L.any())
    before = case.solve(noise_std=None if estimated else case.noise_std)
    case.A, case.b = case.A * 2.0 ** (of_data - of_x), case.b * 2.0**of_data
    after = case.solve(noise_std=None if estimated else case.noise_std * 2.0**of_data)
    same(after.x / 2.0**of_x, before.x, 1e-6)
    np.testing.assert_array_equal(after.support, before.support)


@seeded
@given(seeds)
def test_the_order_of_rows_and_columns_does_not_matter(seed):
    case = random_case(seed, "gaussian", "x", bounded=False)
    before = case.solve(model=pyias.Gamma(), tol=1e-10)
    rows, columns = map(np.random.default_rng(seed).permutation, case.A.shape)
    case.A, case.b = case.A[rows][:, columns], case.b[rows]
    same(case.solve(model=pyias.Gamma(), tol=1e-10).x, before.x[columns], 1e-5)


@seeded
@given(seeds, st.sampled_from(["x", "groups", "line", "grid"]))
def test_dense_sparse_and_matrix_free_agree(seed, sparsity):
    case = random_case(seed, "gaussian", sparsity)
    assume(len(case.b) > 5)
    dense = case.solve(model=pyias.Gamma(), tol=1e-10)
    for form in FORMS[1:]:
        same(case.solve(form, model=pyias.Gamma(), tol=1e-10).x, dense.x, 1e-4)
