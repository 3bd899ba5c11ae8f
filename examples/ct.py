"""X-ray CT from few views

Twelve views are far too few to determine a slice. They are enough if the object is made of a few
uniform materials.
"""

import numpy as np
from _picture import command_line, panels
from scipy.sparse.linalg import lsqr

import pyias

out = command_line(__doc__).parse_args().out

# %%
# `Radon` is the scanner. Its data, the *sinogram*, have a row for each angle and a column for each
# bin of the detector. Angles are in radians, and lengths in pixels.
truth = pyias.problems.shapes(n=96).truth
A = pyias.Radon(truth.shape, angles=np.linspace(0, np.pi, 12, endpoint=False))
sinogram = np.random.default_rng(0).normal(A @ truth, 0.3)

# %%
# Attenuation is never negative, and with few views that bound does much of the work. Least
# squares, which knows of neither edges nor bounds, leaves streaks.
result = pyias.solve(A, sinogram, sparsity=pyias.Increments(truth.shape), bounds=(0, None))
plain = lsqr(A, sinogram.ravel(), iter_lim=20)[0].reshape(truth.shape)

for name, image in ("least squares", plain), ("pyias", result.x):
    print(f"relative error, {name}: {np.linalg.norm(image - truth) / np.linalg.norm(truth):.3f}")

with panels(out, "sinogram", "least squares", "pyias") as axes:
    axes[0].imshow(sinogram, cmap="gray", aspect="auto", interpolation="nearest")
    axes[0].set(xlabel="bin", ylabel="angle")
    for ax, image in zip(axes[1:], (plain, result.x), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=1)

# %%
# ## With your own data
#
# - The sinogram is −log(I / I₀) of the measured intensities I. Mask dead bins with
#   `np.ma.masked_array`. Its noise grows where I is small: pass `weights=I`.
# - Describe your detector by `offsets=np.arange(bins) - centre`, in pixels, where `centre` is the
#   bin that the axis of rotation falls on. Half a bin's error shows in the result.
# - For a fan beam, give `source` and `detector`. [ct_disc.py](../../examples/ct_disc.py) sets up a
#   measured scan from millimetres.
# - `Radon` has no cone beam. For that, pass
#   [an operator of ASTRA](../operators.md#operators-of-sigpy-and-astra) as A. Its GPU projectors
#   are untested here, and need to pass `pyias.adjoint_test`.
