"""Deblurring a colour image. The channels are solved for jointly, so they share their edges."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
n, noise_std = 64, 0.05

grey = pyias.problems.shapes(n=n).truth
truth = 0.5 + 0.4 * np.cos(7 * grey + np.array([4, 2, 0])[:, None, None])

bell = np.exp(-(np.arange(-4, 5) ** 2) / 4)
blur = pyias.Convolution(np.outer(bell, bell) / bell.sum() ** 2, (n, n), boundary="reflect")
channels = np.random.default_rng(0).normal([blur @ channel for channel in truth], noise_std)

solver = pyias.Solver(blur, noise_std=noise_std, sparsity=pyias.Increments((n, n), isotropic=True))
images = {
    "blurred": channels,
    "one by one": np.stack([solver.solve(channel).x for channel in channels]),
    "joint": solver.solve_joint(channels).x,
}

with panels(out, *images) as axes:
    for ax, (name, image) in zip(axes, images.items(), strict=True):
        print(f"RMS error, {name}: {np.sqrt(np.mean((image - truth) ** 2)):.4f}")
        ax.imshow(image.transpose(1, 2, 0).clip(0, 1))
