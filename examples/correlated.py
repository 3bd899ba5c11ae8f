"""Change points in noise that wanders."""

import numpy as np
import scipy.sparse as sp
from _picture import command_line, panels
from scipy import signal

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)

truth = np.repeat([0.0, 1.5, 0.3, 2.0], 500)
b = truth + signal.lfilter([0.25], [1, -0.85], random.standard_normal(truth.size))

sparsity = pyias.Increments(b.size)
result = pyias.solve(sp.eye(b.size), b, sparsity=sparsity, noise=pyias.Correlated())
print(f"changes: {result.support.sum()} at {np.flatnonzero(result.support) + 1}")
print(f"coefficient (true 0.85): {result.noise.coefficients[0]:.3f}")

with panels(out, "data and estimate") as (ax,):
    ax.plot(b, color="0.7", linewidth=0.6)
    ax.plot(result.x)
