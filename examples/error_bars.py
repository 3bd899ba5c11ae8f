"""Error bars and posterior draws for a signal with jumps.

They are conditional on the final variances θ: they show how uncertain the levels are, but take
the places of the jumps as known. Near a misplaced jump they are too narrow.
"""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
A, b, noise_std, truth = pyias.problems.steps()

solver = pyias.Solver(A, noise_std=noise_std, sparsity=pyias.Increments(truth.size))
result = solver.solve(b)
deviation = solver.posterior_std(result)
draws = solver.sample(result, 20)

print(f"share within two deviations: {np.mean(abs(result.x - truth) < 2 * deviation):.2f}")

with panels(out, "estimate ± 2 deviations", "20 draws", width=6) as axes:
    pyias.plot.reconstruction(result, truth, ax=axes[0], linewidth=1)
    band = result.x - 2 * deviation, result.x + 2 * deviation
    axes[0].fill_between(np.arange(truth.size), *band, alpha=0.3)
    axes[0].legend()
    axes[1].plot(draws.T, color="C0", alpha=0.3, linewidth=0.7)
