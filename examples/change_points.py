"""Change points

A series keeps one level for a while, and then changes. Its noise wanders, as that of most
instruments does, which makes false changes easy to see.
"""

import numpy as np
from _picture import command_line, panels
from scipy import signal

import pyias

out = command_line(__doc__).parse_args().out

# %%
# Each noise value here is 0.85 of the one before, plus something new.
random = np.random.default_rng(0)
truth = np.repeat([0.0, 1.5, 0.3, 2.0], 500)
b = truth + signal.lfilter([0.25], [1, -0.85], random.standard_normal(truth.size))

# %%
# The series is seen directly, so A is `Identity`. `Correlated` learns how the noise wanders.
# Coefficient i is `x[i + 1] - x[i]`, so a new level starts one sample after it.
A, jumps = pyias.Identity(b.size), pyias.Increments(b.size)
result = pyias.solve(A, b, sparsity=jumps, noise=pyias.Correlated())
print(f"changes: {result.support.sum()} at {np.flatnonzero(result.support) + 1}")
print(f"coefficient (true 0.85): {result.noise.coefficients[0]:.3f}")

with panels(out, "data and estimate", width=9) as (ax,):
    ax.plot(b, color="0.7", linewidth=0.6)
    ax.plot(result.x, linewidth=2)

# %%
# ## With your own data
#
# - Start without `noise`. A `FitWarning` mostly says if the noise is correlated, or
#   [has outliers](../noise.md#outliers). On a few hundred samples it can miss the first: if you get
#   far too many changes, try `Correlated()`.
# - For changes of trend, use `Increments(n, order=2)`, as [trend.py](../../examples/trend.py) does.
# - For gaps, pass `np.ma.masked_invalid(b)`.
# - [`Solver.posterior`](../intervals.md) gives the probability of a change at each sample.
