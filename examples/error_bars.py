"""Intervals for a signal with jumps, and where the jumps may lie.

`posterior` leaves the places of the jumps open. `posterior_std` is quicker, but takes them for
known, so near a misplaced jump its bars are too narrow.
"""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
A, b, noise_std, truth = pyias.problems.steps()

solver = pyias.Solver(A, noise_std=noise_std, sparsity=pyias.Increments(truth.size, "start"))
posterior = solver.posterior(b, draws=500)
low, high = posterior.interval(0.95)
print(posterior)
print(f"share within the intervals: {np.mean((low <= truth) & (truth <= high)):.2f}")
print(f"expected jumps (true 5): {posterior.inclusion.sum():.1f}")

result = solver.solve(b)
reach = 1.96 * solver.posterior_std(result)
print(f"share within 1.96 posterior_std: {np.mean(abs(result.x - truth) <= reach):.2f}")

with panels(out, "posterior", "where the jumps lie", "estimate ± 1.96 posterior_std") as axes:
    pyias.plot.posterior(posterior, truth, axes=axes[:2])
    pyias.plot.reconstruction(result, truth, ax=axes[2], linewidth=1)
    axes[2].fill_between(np.arange(truth.size), result.x - reach, result.x + reach, alpha=0.3)
