"""A scikit-learn estimator. It needs the extra `sklearn`."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ._checks import Array, flag
from ._models import Model
from ._solver import solve
from ._sparsity import Groups

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pyias.sklearn needs scikit-learn 1.6 or later (the extra `sklearn`): "
        "pip install --upgrade scikit-learn"
    ) from error

__all__ = ["IASRegressor"]


class IASRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Sparse linear regression with no penalty weight to tune. X may be dense or sparse.

    Parameters
    ----------
    model
        A hypermodel or a hybrid; automatic by default. ``Gamma()`` is convex.
    noise_std
        The standard deviation of the noise in y; estimated by default.
    fit_intercept
        Whether to fit an intercept, which carries no penalty.
    positive
        Whether the coefficients must be non-negative.
    groups
        A label for each feature. Features with equal labels are selected together.
    max_iter, tol
        As in `pyias.Solver`.

    Attributes
    ----------
    coef_, intercept_
        The fit. Coefficients outside the support are small, but not exactly zero.
    support_
        For each feature, whether it was selected.
    noise_std_, n_iter_
        The noise level, as given or estimated, and the number of iterations.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        noise_std: float | None = None,
        fit_intercept: bool = True,
        positive: bool = False,
        groups: ArrayLike | None = None,
        max_iter: int = 500,
        tol: float = 1e-3,
    ) -> None:
        self.model = model
        self.noise_std = noise_std
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.groups = groups
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: ArrayLike) -> IASRegressor:
        """Fits y = X coef + intercept + noise."""
        intercept = flag(self.fit_intercept, "fit_intercept")
        X, target = validate_data(
            self,
            X,
            y,
            accept_sparse=("csr", "csc"),
            dtype=np.float64,
            y_numeric=True,
            ensure_min_samples=1 + intercept,
        )
        features = X.shape[1]
        design, offsets = _for_intercept(X) if intercept else (X, None)
        level = float(target.mean()) if intercept else 0.0
        low = np.r_[np.zeros(features), [-np.inf] * intercept]
        result = solve(
            design,
            target - level,
            noise_std=self.noise_std,
            model=self.model,
            sparsity=None if self.groups is None else Groups(self.groups),
            unpenalized=[features] if intercept else None,
            bounds=(low, None) if flag(self.positive, "positive") else None,
            max_iter=self.max_iter,
            tol=self.tol,
        )
        self.coef_ = result.x[:features]
        self.intercept_ = level
        if offsets is not None:
            self.intercept_ += float(result.x[-1] - offsets @ self.coef_)
        self.support_ = result.support
        self.noise_std_ = result.noise_std
        self.n_iter_ = result.n_iter
        return self

    def predict(self, X: Any) -> Array:
        """X coef + intercept."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        prediction: Array = X @ self.coef_ + self.intercept_
        return prediction

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _for_intercept(X: Any) -> tuple[Any, Array]:
    """X less an offset for each column, with a last column of ones; and those offsets."""
    ones, offsets = np.ones((X.shape[0], 1)), np.ravel(X.mean(axis=0))
    if not sp.issparse(X):
        return np.hstack([X - offsets, ones]), offsets
    # Centring would fill in a column that is mostly zeros, whose mean is small beside its spread.
    offsets[np.ravel((X != 0).mean(axis=0)) < 0.5] = 0
    centred = X - sp.csr_array(ones) @ sp.csr_array(offsets[None])
    return sp.hstack([centred, ones], format="csr"), offsets
