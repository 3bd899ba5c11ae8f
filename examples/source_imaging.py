"""Source imaging

EEG measures the potential on the scalp. From 128 electrodes, pyias finds which of 400 places in
the brain are active, when the direction of each current is unknown too.
"""

import numpy as np
from _picture import command_line, panels
from numpy.typing import NDArray

import pyias

out = command_line(__doc__).parse_args().out

# %%
# A is the *lead field*: a row for each electrode, and three columns for each place, for a unit
# dipole along each axis. Yours will come from a model of the head. This one is a uniform sphere.
HEAD_RADIUS, CONDUCTIVITY = 0.09, 0.33  # m, S/m


def cap(count: int, radius: float, lowest: float) -> NDArray[np.float64]:
    """Points spread evenly, on a spiral, over a sphere above `lowest` times its radius."""
    height = np.linspace(1, lowest, count, endpoint=False)
    ring = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return radius * np.column_stack([ring.real, ring.imag, height])


electrodes, locations = cap(128, HEAD_RADIUS, -0.3), cap(400, 0.07, 0.0)

normal = electrodes[:, None] / HEAD_RADIUS
offset = electrodes[:, None] - locations
distance = np.linalg.norm(offset, axis=2, keepdims=True)
along_normal = (offset * normal).sum(axis=2, keepdims=True)
boundary_term = (normal + offset / distance) / (HEAD_RADIUS * (distance + along_normal))
lead_field = (2 * offset / distance**3 + boundary_term).reshape(len(electrodes), -1)
lead_field /= 4 * np.pi * CONDUCTIVITY

# %%
# Two places are active. The data stay in volts, since pyias does not depend on units.
random = np.random.default_rng(0)
active = [90, 230]
moments = np.zeros_like(locations)
moments[active] = [[20e-9, 0, 10e-9], [-5e-9, 15e-9, 15e-9]]  # A m
noise_std = 0.3e-6  # V
potentials = lead_field @ moments.ravel() + random.normal(0, noise_std, len(electrodes))

# %%
# The three moments at a place get the same label, so they are kept or dropped together. pyias
# allows for the size of each column, so deep sources need no weighting.
dipoles = pyias.Groups(np.arange(len(locations)).repeat(3))
result = pyias.solve(lead_field, potentials, noise_std=noise_std, sparsity=dipoles)

strength = np.linalg.norm(result.x.reshape(-1, 3), axis=1)
strongest = locations[strength.argsort()[-2:]]
miss = np.linalg.norm(locations[active, None] - strongest, axis=2).min(axis=1).max()
print(f"locations in the support: {result.support.sum() // 3}")
print(f"largest localisation error in mm: {1e3 * miss:.1f}")

with panels(out, "scalp potential from above", "dipole strength; rings are the truth") as axes:
    above = electrodes[:, 2] > 0
    right, front, _ = electrodes[above].T
    axes[0].tricontourf(right, front, potentials[above], 20, cmap="RdBu_r")
    axes[0].plot(right, front, "k.", markersize=2)
    axes[1].scatter(
        locations[:, 0], locations[:, 1], c=strength, s=25, cmap="Reds", edgecolors="0.85"
    )
    axes[1].plot(*locations[active, :2].T, "ko", markersize=14, fillstyle="none")
    for ax in axes:
        ax.set_aspect("equal")
        ax.set_axis_off()

# %%
# ## With your own data
#
# - Pass the covariance of a quiet stretch as `noise_cov`. It may be singular, as it is after an
#   average reference.
# - For several instants with the same sources, use
#   [`Solver.solve_joint`](../python.md#many-problems).
# - A source between two places is split over them. Sum the neighbours, or refine the grid.
