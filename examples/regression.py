"""Sparse regression in scikit-learn, untuned, beside a cross-validated Lasso."""

import numpy as np
from _picture import command_line, panels
from sklearn.linear_model import LassoCV

from pyias.problems import sensing
from pyias.sklearn import IASRegressor

out = command_line(__doc__).parse_args().out
X, y, _, truth = sensing(m=80, n=300, k=14)
y = y + 3  # an intercept

fits = {"LassoCV": LassoCV(max_iter=10_000).fit(X, y), "IASRegressor": IASRegressor().fit(X, y)}

with panels(out, *fits, width=6) as axes:
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        error = np.linalg.norm(fit.coef_ - truth) / np.linalg.norm(truth)
        print(f"relative error, {name}: {error:.4f}")
        ax.plot(fit.coef_ - truth, linewidth=1)
        ax.set(xlabel="feature", ylabel="error of its coefficient")
    axes[1].sharey(axes[0])
