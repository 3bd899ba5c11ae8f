"""Deblurring

A picture of flat regions is blurred by a known kernel, and noise is added. pyias brings back its
edges.
"""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out

# %%
# The kernel, or point spread function, should sum to 1. `boundary="reflect"` says that the scene
# goes on beyond the frame; the default, `"zero"`, suits an object on a black ground.
truth = pyias.problems.shapes(n=96).truth
bell = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 2**2))
A = pyias.Convolution(np.outer(bell, bell) / bell.sum() ** 2, truth.shape, boundary="reflect")
b = np.random.default_rng(0).normal(A @ truth, 0.03)

# %%
# In flat regions the differences between neighbours are zero. With 16 neighbours an edge costs
# nearly the same at any angle, so a disc stays round. Give bounds whenever you know them.
edges = pyias.Increments(truth.shape, neighbors=16)
result = pyias.solve(A, b, sparsity=edges, bounds=(0, None))

print(f"noise level (true 0.03): {result.noise_std:.3f}")
for name, image in ("data", b), ("estimate", result.x):
    print(f"relative error, {name}: {np.linalg.norm(image - truth) / np.linalg.norm(truth):.3f}")

with panels(out, "truth", "data", "estimate") as axes:
    for ax, image in zip(axes, (truth, b, result.x), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=1)

# %%
# ## With your own data
#
# - A photograph has texture, which increments flatten. Use [`Patches`](../images.md).
# - For stars or beads x itself is sparse, so leave `sparsity` out. If the data are counts of
#   photons, add [`noise=pyias.Poisson()`](../noise.md#counts).
# - For a colour picture, [solve for the channels together](../operators.md#colour-images).
