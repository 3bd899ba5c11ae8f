"""The scikit-learn estimator."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pyias
from pyias.sklearn import IASRegressor

X, Y, NOISE_STD, COEF = pyias.problems.sensing(m=80, n=200, k=6)


@pytest.mark.filterwarnings(
    "ignore::pyias.FitWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"model": pyias.Gamma()}], ids=str
)
def test_scikit_learn_accepts_it(options):
    check_estimator(IASRegressor(**options))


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
