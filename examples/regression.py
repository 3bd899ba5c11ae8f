"""Regression

With more features than samples, a linear model needs to pick the few that matter. `IASRegressor`
does that as a scikit-learn estimator, with no penalty to tune. It needs the extra `sklearn`.
"""

import numpy as np
from _picture import command_line, panels
from sklearn.linear_model import LassoCV

from pyias.problems import sensing
from pyias.sklearn import IASRegressor

out = command_line(__doc__).parse_args().out

# %%
# There are 80 samples of 300 features, of which 14 count. The columns need no scaling.
X, y, _, truth = sensing(m=80, n=300, k=14)
y = y + 3  # an intercept

# %%
# The Lasso shrinks what it keeps, and keeps many features to make up for that. pyias goes on to a
# sparser fit if that predicts no worse. Its other coefficients are tiny but not zero, so read the
# selection from `support_`.
lasso, ias = LassoCV(max_iter=10_000).fit(X, y), IASRegressor().fit(X, y)
print(f"features: {np.count_nonzero(lasso.coef_)} by LassoCV, {ias.support_.sum()} by IASRegressor")

fits = {"LassoCV": lasso, "IASRegressor": ias}
for name, fit in fits.items():
    error = np.linalg.norm(fit.coef_ - truth) / np.linalg.norm(truth)
    print(f"relative error, {name}: {error:.4f}")

with panels(out, *fits, width=5) as axes:
    for ax, fit in zip(axes, fits.values(), strict=True):
        ax.plot(fit.coef_ - truth, linewidth=1)
        ax.set(xlabel="feature", ylabel="error of its coefficient")
    axes[1].sharey(axes[0])

# %%
# ## With your own data
#
# - `groups=` selects features together, such as the columns of one category.
# - `strength=2` selects fewer features, and `model=pyias.Gamma()` keeps to a convex fit. Both can
#   be searched with `GridSearchCV`.
# - `fit` takes `sample_weight` and several targets. For wild targets, pass
#   [`noise=pyias.Outliers()`](../noise.md#outliers).
