"""Jumps in a series of which a tenth is wild."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)

truth = np.repeat([0.0, 2.0, 0.8, 3.0, 1.5], 120)
wild = random.random(truth.size) < 0.1
b = random.normal(truth, np.where(wild, 4, 0.2))

sparsity = pyias.Increments(b.size)
result = pyias.solve(pyias.Identity(b.size), b, sparsity=sparsity, noise=pyias.Outliers())
print(f"outliers: {result.outliers.sum()} of {wild.sum()} wild samples")
print(f"relative error: {np.linalg.norm(result.x - truth) / np.linalg.norm(truth):.3f}")
print("changes at", np.flatnonzero(result.support) + 1)

with panels(out, "data, with the outliers that were found", "estimate") as (left, right):
    left.scatter(range(b.size), b, s=6, c=np.where(result.outliers, "C3", "0.5"))
    right.plot(truth, color="0.75", linewidth=3)
    right.plot(result.x)
