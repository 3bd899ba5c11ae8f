"""A frame with shot noise and read noise, from a camera of unknown gain."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)

photons = 40 * pyias.problems.shapes(n=96).truth
frame = random.normal(100 + 2 * random.poisson(photons), 3)

sparsity = pyias.Increments(frame.shape, isotropic=True)
A = pyias.Identity(frame.shape)
result = pyias.solve(A, frame, sparsity=sparsity, noise=pyias.PoissonGaussian())
print(f"gain (true 2): {result.noise.gain:.2f}")
print(f"read noise (true 3): {result.noise.read_std:.2f}")

pictures = {"frame": frame, "truth": 100 + 2 * photons, "estimate": result.x}
with panels(out, *pictures) as axes:
    for ax, picture in zip(axes, pictures.values(), strict=True):
        ax.imshow(picture, cmap="gray", vmin=90, vmax=200)
