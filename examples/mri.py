"""Undersampled MRI

A scan is quicker if it measures only part of k-space, the Fourier transform of the image. pyias
recovers a complex image from a fifth of it.
"""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out

# %%
# The mask is true where k-space is sampled, with frequency zero at its centre. Low frequencies
# hold most of the signal, so they are sampled more densely.
random = np.random.default_rng(0)
n, noise_std = 64, 0.02
frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(n), np.fft.fftfreq(n)))
sampled = np.fft.fftshift(random.random((n, n)) < 1 / (1 + (frequency / 0.15) ** 2))
A = pyias.Fourier(sampled)

magnitude = pyias.problems.shapes(n=n).truth
truth = magnitude * np.exp(2j * magnitude)  # each tissue has its own phase
b = A @ truth + random.normal(0, noise_std / np.sqrt(2), (A.shape[0], 2)) @ [1, 1j]

# %%
# For complex data, `noise_std` is the root mean square modulus of the noise. The real and
# imaginary parts of x share their edges. For comparison, `A.H @ b` puts zeros for what is missing.
result = pyias.solve(A, b, noise_std=noise_std, sparsity=pyias.Increments((n, n)))

zero_filled = A.H @ b
for name, image in (("zero-filled", zero_filled), ("pyias", result.x)):
    print(f"relative error, {name}: {np.linalg.norm(image - truth) / np.linalg.norm(truth):.3f}")

with panels(out, f"{sampled.mean():.0%} of k-space", "zero-filled", "pyias") as axes:
    axes[0].imshow(sampled, cmap="gray")
    axes[1].imshow(abs(zero_filled), cmap="gray", vmin=0, vmax=1)
    pyias.plot.reconstruction(result, truth, ax=axes[2])

# %%
# ## With your own data
#
# - With several coils, pass their sensitivity maps: `Fourier(mask, coils)`. The data are then
#   `kspace[:, mask]`. pyias does not estimate the maps. Where they are all zero, x only continues
#   its surroundings, so crop it to the rest.
# - The mask has the shape of x, so broadcast one of lines. It should hold frequency zero.
# - The coils' noise is taken for independent, and nothing warns if it is not. With its covariance
#   C, multiply both the data and the maps by `inv(cholesky(C))` along the coils. If only the levels
#   differ, pass `noise_std=levels[:, None]`.
# - Anatomy has texture, which [`Patches`](../images.md) keeps.
# - For radial or spiral samples, pass
#   [SigPy's `NUFFT`](../operators.md#operators-of-sigpy-and-astra) as A.
