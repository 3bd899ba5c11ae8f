"""Stars of some thirty photons each, counted one by one."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)

truth = 30.0 * (random.random((64, 64)) < 0.005)
bell = np.exp(-(np.arange(-4, 5) ** 2) / 3)
A = pyias.Convolution(np.outer(bell, bell) / bell.sum() ** 2, truth.shape)
counts = random.poisson(A @ truth + 0.05)

result = pyias.solve(A, counts, noise=pyias.Poisson(background=0.05))
print(f"flux over the true one: {result.x.sum() / truth.sum():.3f}")

pictures = {"counts": counts, "truth": truth, "estimate": result.x}
with panels(out, *pictures) as axes:
    for ax, picture in zip(axes, pictures.values(), strict=True):
        ax.imshow(picture, cmap="magma")
