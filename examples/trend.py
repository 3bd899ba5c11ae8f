"""A piecewise linear trend, alone and beneath a seasonal term that carries no penalty."""

import numpy as np
import scipy.sparse as sp
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
n, noise_std = 400, 0.2

t = np.arange(n)
trend = np.interp(t, [0, 90, 200, 290, n], [0, 3, 1, 1.5, 5])
noisy = np.random.default_rng(0).normal(trend, noise_std)
alone = pyias.solve(pyias.Identity(n), noisy, sparsity=pyias.Increments(n, order=2))

# Analysis takes any matrix: here the same second differences, written out.
curvature = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(n - 2, n))
seasons = np.column_stack([np.sin(2 * np.pi * t / 25), np.cos(2 * np.pi * t / 25)])
seasonal = noisy + seasons @ [0.8, -0.5]
beneath = pyias.solve(
    sp.hstack([sp.identity(n), seasons]),
    seasonal,
    sparsity=pyias.Analysis(curvature),
    unpenalized=[n, n + 1],
)

print(f"estimated noise level (true {noise_std}): {alone.noise_std:.3f}")
fits = {"trend alone": (noisy, alone.x), "beneath seasons": (seasonal, beneath.x[:n])}
with panels(out, *fits, width=6) as axes:
    for ax, (name, (data, estimate)) in zip(axes, fits.items(), strict=True):
        print(f"RMS error, {name}: {np.sqrt(np.mean((estimate - trend) ** 2)):.4f}")
        ax.plot(data, ".", color="0.6", markersize=3, label="data")
        ax.plot(trend, "k--", label="truth")
        ax.plot(estimate, label="estimate")
        ax.legend()
