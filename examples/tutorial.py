"""Tutorial: from data to a checked answer

In ten minutes you recover a signal with jumps from blurred, noisy data, find out that the first
answer is not to be trusted, mend it, and put intervals on it. You need only to
[install pyias](../building.md#installing).
"""

import warnings

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out

# %%
# ## 1. Describe the measurement
#
# pyias solves b = Ax + e: you have the data b, you know the instrument A, and you want x in spite
# of the noise e. Here the instrument blurs. A could as well be a NumPy array, or
# [any other operator](../operators.md).
n = 300
bell = np.exp(-(np.arange(-15, 16) ** 2) / (2 * 5**2))
A = pyias.Convolution(bell / bell.sum(), n, boundary="reflect")

# %%
# We simulate the data, so that there is a truth to compare with. As real sensors do, this one
# glitches now and then.
truth = np.repeat([0.2, 1.0, 0.5, 1.4, 0.0], [50, 60, 70, 40, 80])
b = np.random.default_rng(0).normal(A @ truth, 0.05)
b[[25, 85, 140, 200, 270]] += [0.9, -0.8, 1.0, -0.9, 0.8]

with panels(out, "the truth and the data", width=9, part="data") as (ax,):
    ax.plot(truth, color="0.75", linewidth=3, label="truth")
    ax.plot(b, ".", markersize=4, label="data")
    ax.legend()

# %%
# ## 2. Say what is sparse, and solve
#
# Many signals fit these data equally well, so you have to say which kind you expect. This one is
# flat between a few jumps: its *increments*, the differences between neighbours, are *sparse*,
# that is, mostly zero. pyias works out the noise level and the weight of the penalty itself.
jumps = pyias.Increments(n)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    first = pyias.solve(A, b, sparsity=jumps)
print(caught[0].message)

# %%
# ## 3. Read the warning
#
# Every solve examines its *residual*, b − Ax, which should look like noise. This one does not, so
# pyias gave a `FitWarning`; we caught it only to print it here. It names a remedy:
solver = pyias.Solver(A, sparsity=jumps, noise=pyias.Outliers())
result = solver.solve(b)
print("left out:", np.flatnonzero(result.outliers))
print(f"noise level (true 0.05): {result.noise_std:.3f}")

# %%
# Ordinary noise exceeds three deviations now and then, so a sound datum can be left out too. A
# `Solver` takes the same keywords as `solve`, and keeps its set-up for further questions.
#
# ## 4. Check the answer
#
# There is no warning now. Look for yourself as well, with `pyias.plot.residuals(result)`: apart
# from the outliers, nearly all points should lie between the dashed lines, with no pattern.
with panels(out, "estimate", "residual", width=5, part="fit") as (left, right):
    pyias.plot.reconstruction(result, truth, ax=left).legend()
    pyias.plot.residuals(result, ax=right)

# %%
# `result.x` is the signal. `result.support` marks the increments that are not zero: the jumps.
print("converged:", result.converged)
print("jumps at", np.flatnonzero(result.support) + 1)
print(f"relative error: {np.linalg.norm(result.x - truth) / np.linalg.norm(truth):.3f}")

# %%
# With real data there is no truth to compare with. But you can ask whether the answer hangs on the
# automatic penalty, by halving and doubling it.
for strength in 0.5, 2:
    other = pyias.solve(A, b, sparsity=jumps, noise=pyias.Outliers(), strength=strength)
    print(f"strength {strength}: jumps at", np.flatnonzero(other.support) + 1)

# %%
# Trust the jumps that stay, to within the sample or two that the blur leaves open. Those that come
# only with a weaker penalty are probably noise.
#
# ## 5. Ask how sure it is
#
# The estimate is one signal. `posterior` draws many that the data allow, with jumps in different
# numbers and places.
posterior = solver.posterior(b)
low, high = posterior.interval(0.95)
print(f"expected jumps (true 4): {posterior.inclusion.sum():.1f}")
print(f"share of the truth within the intervals: {np.mean((low <= truth) & (truth <= high)):.2f}")
print(f"outside them by at most: {np.max([low - truth, truth - high]).clip(0):.3f}")

with panels(out, "mean and interval", "probability of a jump", width=5) as axes:
    pyias.plot.posterior(posterior, truth, axes=axes)

# %%
# The levels are known well. The band is wide only at a jump whose place the blur leaves in doubt.
# A flat stretch is inside or outside its interval as a whole, so in one run the share can be far
# from 95%. The [benchmarks](../benchmarks.md#intervals-intervals) measure it over many.
#
# ## Where next
#
# Start from the [guide](../index.md#guides) that is nearest to your problem.
# [Choosing a model](../choosing.md) lists every kind of sparsity, and every warning with its
# remedy.
