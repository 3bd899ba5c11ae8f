"""Many frames behind one matrix: set up once, solved in parallel, each started from the last."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)
count, m, n, noise_std = 96, 50, 150, 0.02

# Four sources that drift.
frame = np.arange(count)
truth = np.zeros((count, n))
for centre, brightness in ((20, 1.0), (55, 2.0), (95, 1.5), (130, 1.2)):
    truth[frame, centre + np.rint(12 * np.sin(frame / 15 + centre)).astype(int)] = brightness
A = random.normal(0, 1 / np.sqrt(m), (m, n))
frames = random.normal(truth @ A.T, noise_std)

# For processes or a cluster, also pass executor=: a ProcessPoolExecutor or a Dask Client.
outcomes = pyias.Solver(A, noise_std=noise_std).solve_many(frames, warm_start=True)

# A frame that fails has its exception in place of a result.
movie = np.stack([o.x if isinstance(o, pyias.Result) else np.full(n, np.nan) for o in outcomes])
print(f"relative error: {np.linalg.norm(movie - truth) / np.linalg.norm(truth):.4f}")

pictures = {"data": frames, "truth": truth, "estimate": movie}
with panels(out, *pictures) as axes:
    for ax, picture in zip(axes, pictures.values(), strict=True):
        ax.imshow(picture, aspect="auto", cmap="magma")
        ax.set_ylabel("frame")
