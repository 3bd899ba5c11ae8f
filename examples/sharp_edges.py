"""Blurred shapes: with 16 neighbours an edge costs the same at any angle, so a disc stays round."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
K, b, noise_std, truth = pyias.problems.shapes()
A = pyias.Separable(K, K)

results = {}
for neighbors in 4, 16:
    sparsity = pyias.Increments(truth.shape, "zero", neighbors=neighbors)
    result = pyias.solve(A, b, noise_std=noise_std, sparsity=sparsity, bounds=(0, 1))
    error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
    print(f"relative error with {neighbors} neighbours: {error:.3f}")
    results[f"{neighbors} neighbours"] = result

with panels(out, "data", *results) as (first, *others):
    first.imshow(b, cmap="gray")
    for ax, result in zip(others, results.values(), strict=True):
        pyias.plot.reconstruction(result, truth, ax=ax)
