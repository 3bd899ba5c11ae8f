"""The scikit-learn estimator."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pyias
import pyias.sklearn
from pyias.sklearn import IASRegressor

X, Y, NOISE_STD, COEF = pyias.problems.sensing(m=80, n=200, k=6)


@pytest.mark.filterwarnings(
    "ignore::pyias.FitWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "options",
    [{}, {"fit_intercept": False}, {"model": pyias.Gamma()}, {"noise": pyias.Outliers()}],
    ids=str,
)
def test_scikit_learn_accepts_it(options):
    passed = {each["check_name"] for each in check_estimator(IASRegressor(**options))}
    assert {"check_regressor_multioutput", "check_sample_weight_equivalence_on_dense_data"} < passed


@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix, sp.coo_array])
def test_it_finds_features_intercept_and_noise_level(container):
    fit = IASRegressor().fit(container(X), Y + 50)
    assert_array_equal(fit.support_, COEF != 0)
    assert_allclose(fit.coef_, COEF, atol=0.08)
    assert fit.intercept_ == pytest.approx(50, abs=0.01)
    assert fit.noise_std_ == pytest.approx(NOISE_STD, rel=0.25)
    assert fit.score(container(X), Y + 50) > 0.99


@pytest.mark.parametrize("container", [np.asarray, sp.csc_matrix])
def test_the_means_of_the_features_move_only_the_intercept(container):
    shifted = container(X + np.linspace(-5, 5, X.shape[1]))
    assert_allclose(IASRegressor().fit(shifted, Y).coef_, IASRegressor().fit(X, Y).coef_, atol=0.01)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
def test_the_l1_model_is_the_lasso(fit_intercept, positive):
    shared = {"fit_intercept": fit_intercept, "positive": positive, "tol": 1e-9}
    lasso = Lasso(0.002, max_iter=100_000, **shared).fit(X, Y - 0.1)
    model = pyias.Lp(1, scale=2 / (0.002 * len(Y)) ** 2)
    ours = IASRegressor(model, noise_std=1, **shared).fit(X, Y - 0.1)
    assert_allclose(ours.coef_, lasso.coef_, atol=1e-4)
    assert ours.intercept_ == pytest.approx(lasso.intercept_, abs=1e-4)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_constant_and_empty_features_are_left_out(container):
    fit = IASRegressor().fit(container(np.c_[X, np.full(len(X), 0.1), np.zeros(len(X))]), Y + 2)
    assert_allclose(fit.coef_, np.r_[COEF, 0, 0], atol=0.08)
    assert fit.intercept_ == pytest.approx(2, abs=0.01)


def test_groups_are_selected_whole():
    labels = np.arange(X.shape[1]) // 2
    fit = IASRegressor(groups=labels).fit(X, Y)
    assert_array_equal(fit.support_, np.isin(labels, labels[COEF != 0]))


def test_it_works_in_a_grid_search_over_a_pipeline():
    grid = {"iasregressor__model": [pyias.Gamma(), None]}
    search = GridSearchCV(make_pipeline(StandardScaler(), IASRegressor()), grid, cv=4).fit(X, Y)
    assert search.best_score_ > 0.99


@pytest.mark.parametrize("offset", [-1e5, 1e7])
@pytest.mark.parametrize("noise", [None, pyias.Outliers(), pyias.Correlated()], ids=str)
def test_an_offset_in_y_moves_only_the_intercept(offset, noise):
    plain, moved = (IASRegressor(noise=noise).fit(X, Y + each) for each in (0, offset))
    assert_allclose(moved.coef_, plain.coef_, atol=1e-5)
    assert moved.intercept_ - offset == pytest.approx(plain.intercept_, abs=1e-5)


def test_it_leaves_a_read_only_unsorted_matrix_alone():
    m, n = X.shape
    backwards = np.tile(np.arange(n)[::-1], m)
    matrix = sp.csr_array((X[:, ::-1].ravel(), backwards.copy(), n * np.arange(m + 1)))
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    for intercept in (False, True):
        assert_array_equal(IASRegressor(fit_intercept=intercept).fit(matrix, Y).support_, COEF != 0)
    assert_array_equal(matrix.indices, backwards)


@pytest.mark.parametrize("container", [np.asarray, sp.csc_array])
@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
def test_the_weighted_l1_model_is_the_weighted_lasso(container):
    weights = np.random.default_rng(0).uniform(-0.5, 3, len(Y)).clip(0)
    lasso = Lasso(0.002, max_iter=100_000, tol=1e-9).fit(X, Y + 1, weights)
    model = pyias.Lp(1, scale=2 / (0.002 * weights.sum()) ** 2)
    ours = IASRegressor(model, noise_std=1, tol=1e-9).fit(container(X), Y + 1, weights)
    assert_allclose(ours.coef_, lasso.coef_, atol=1e-4)
    assert ours.intercept_ == pytest.approx(lasso.intercept_, abs=1e-4)


def test_weights_are_precisions_up_to_a_factor():
    random, levels = np.random.default_rng(0), np.geomspace(0.003, 0.3, len(Y))
    y = X @ COEF + levels * random.normal(size=len(Y))
    fit, scaled = (IASRegressor().fit(X, y, factor / levels**2) for factor in (1, 100))
    best = np.linalg.lstsq(X[:, COEF != 0] / levels[:, None], y / levels)[0]
    assert_array_equal(fit.support_, COEF != 0)
    assert_allclose(fit.coef_[COEF != 0], best, atol=0.01)
    assert fit.noise_std_ == pytest.approx(1, rel=0.25)
    assert_allclose(scaled.coef_, fit.coef_, atol=1e-6)
    assert scaled.noise_std_ == pytest.approx(10 * fit.noise_std_)


@pytest.mark.parametrize(
    ("weights", "message"),
    [(-1, "at least 0"), (0, "zero for all"), (np.nan, "finite"), ([1, 2], "shape")],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=f"sample_weight.*{message}"):
        IASRegressor().fit(X, Y, weights)


def test_masks_and_units_are_not_dropped():
    with pytest.raises(ValueError, match="y has masked entries"):
        IASRegressor().fit(X, np.ma.masked_greater(Y, 0))
    with pytest.raises(ValueError, match="X has masked entries"):
        IASRegressor().fit(X, Y).predict(np.ma.masked_greater(X, 0))
    metres = pytest.importorskip("astropy.units").m
    with pytest.raises(TypeError, match="y has the unit m"):
        IASRegressor().fit(X, Y * metres)


def test_each_target_is_fitted_as_if_alone():
    other = 100 * (X @ COEF[::-1] + np.random.default_rng(0).normal(0, NOISE_STD, len(Y))) - 7
    both = IASRegressor().fit(X, np.c_[Y, other])
    for k, target in enumerate((Y, other)):
        alone = IASRegressor().fit(X, target)
        assert_array_equal(both.support_[k], alone.support_)
        assert_allclose(both.predict(X)[:, k], alone.predict(X), atol=1e-6)
        assert both.noise_std_[k] == pytest.approx(alone.noise_std_)


def test_strength_multiplies_the_penalty():
    def penalty(strength):
        fit = IASRegressor(pyias.Lp(1), strength=strength, tol=1e-8).fit(X, Y)
        return abs((Y - fit.predict(X)) @ X / X.std(axis=0)).max()

    assert penalty(3) == pytest.approx(3 * penalty(1), rel=1e-5)


def test_outliers_are_marked_among_the_samples_given():
    y, weights = Y + 3, np.ones(len(Y))
    y[[0, 9, 30, 55]] += [4, -3, 5, 2]
    weights[:3] = 0
    fit = IASRegressor(noise=pyias.Outliers()).fit(X, y, weights)
    assert np.flatnonzero(fit.outliers_).tolist() == [9, 30, 55]
    assert_allclose(fit.coef_, COEF, atol=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_correlated_noise_is_estimated(seed):
    random = np.random.default_rng(seed)
    features, noise = random.normal(size=(500, 20)), random.normal(size=500)
    for i in range(1, noise.size):
        noise[i] += 0.8 * noise[i - 1]
    fit = IASRegressor(noise=pyias.Correlated()).fit(features, features[:, 3] + 5 + noise)
    standard_error = 1 / np.sqrt(noise.size * (1 + 0.8**2))
    assert_allclose(fit.coef_, np.eye(20)[3], atol=4 * standard_error)
    assert fit.noise_.coefficients == pytest.approx([0.8], abs=0.08)


@pytest.mark.parametrize("noise", [pyias.Poisson(), pyias.PoissonGaussian(1, 0.5)], ids=str)
def test_counts_give_their_rate(noise):
    random = np.random.default_rng(0)
    features = random.exponential(size=(400, 20))
    counts = random.poisson(10 * features[:, 3] + 4)
    fit = IASRegressor(noise=noise).fit(features, counts)
    assert_allclose(np.r_[fit.coef_, fit.intercept_], np.r_[10 * np.eye(20)[3], 4], atol=0.8)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_weights_of_counts_are_exposures(container):
    random = np.random.default_rng(0)
    features, exposures = random.exponential(size=(400, 20)), random.integers(0, 1000, 400)
    rates = random.poisson(exposures * (0.1 * features[:, 3] + 0.05)) / exposures.clip(1)
    fit = IASRegressor(noise=pyias.Poisson(0.01)).fit(container(features), rates, exposures)
    assert_allclose(np.r_[fit.coef_, fit.intercept_], np.r_[0.1 * np.eye(20)[3], 0.04], atol=0.004)
    with pytest.raises(ValueError, match="sample_weight cannot be combined"):
        IASRegressor(noise=pyias.PoissonGaussian()).fit(features, rates, exposures)


def test_nested_parameters_change_a_copy():
    model = pyias.GlobalHybrid(pyias.Gamma(beta=1.6))
    estimator = IASRegressor(model, noise=pyias.Correlated())
    changes = {"model__first__eta": 0.5, "model__switch_at": 3, "noise__order": 2}
    assert clone(estimator.set_params(**changes)).get_params().items() >= changes.items()
    assert (model.first.beta, model.switch_at) == (1.6, 10)
    with pytest.raises(ValueError, match="Invalid parameter 'zeta'"):
        estimator.set_params(model__first__zeta=1)
    with pytest.raises(ValueError, match="set model first"):
        IASRegressor().set_params(model__eta=1)


def test_a_grid_search_reaches_nested_parameters():
    search = GridSearchCV(IASRegressor(pyias.Gamma()), {"model__eta": [10, 1e-4]}, cv=4).fit(X, Y)
    assert search.best_estimator_.model.eta == 1e-4


def test_warnings_speak_of_the_callers_rows_values_and_options():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 30))
    y = rng.normal(X[:, :3].sum(axis=1) + 100, 0.3)
    wild, weights = y + 9 * (np.arange(300) == 50), np.arange(300) >= 10
    with pytest.warns(pyias.FitWarning, match="^target 1: .* at row 50.* sample_weight of 0"):
        IASRegressor().fit(X, np.c_[y, wild], weights)
    with pytest.warns(pyias.FitWarning, match="value, 101.5: .* sample_weight of 0"):
        IASRegressor().fit(X, y.clip(max=101.5))
    assert_allclose(IASRegressor().fit(X, y, y < 101.5).coef_[:3], 1, atol=0.1)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"noise": pyias.Correlated()}, "Give them a sample_weight of 0: .* in outliers_;"),
        ({"noise": pyias.Outliers()}, "Give outliers_ a sample_weight of 0, and pass"),
        ({"fit_intercept": False}, "Pass fit_intercept=True"),
        ({}, "Add features that describe it"),
    ],
)
def test_remedies_are_the_estimators_own(options, remedy):
    rng = np.random.default_rng(0)
    X, noise = rng.standard_normal((600, 10)), rng.standard_normal(601)
    y = 9 * X[:, 0] + noise[1:]
    if "noise" in options:
        y += noise[:-1] + 40 * (np.arange(600) == 50)
    else:
        y += np.linspace(0, 4, 600)
    with pytest.warns(pyias.FitWarning, match=remedy):
        IASRegressor(**options).fit(X, y)


def test_rounding_is_not_taken_for_outliers():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (500, 5))
    y = rng.normal(X[:, :2] @ [2, 0.3] + 1, 0.4).round()
    for noise in None, pyias.Outliers():
        assert_allclose(IASRegressor(noise=noise).fit(X, y).coef_[:2], [2, 0.3], atol=0.12)
