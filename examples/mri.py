"""Undersampled MRI: a complex image from a fifth of its Fourier coefficients."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)
n, noise_std = 64, 0.02

magnitude = pyias.problems.shapes(n=n).truth
truth = magnitude * np.exp(2j * magnitude)  # each tissue has its own phase

# Low frequencies are sampled more densely.
frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(n), np.fft.fftfreq(n)))
sampled = np.fft.fftshift(random.random((n, n)) < 1 / (1 + (frequency / 0.15) ** 2))

A = pyias.Fourier(sampled)
noise = random.normal(0, noise_std / np.sqrt(2), (A.shape[0], 2)) @ [1, 1j]
b = A @ truth + noise

result = pyias.solve(A, b, noise_std=noise_std, sparsity=pyias.Increments((n, n)))

zero_filled = A.H @ b
for name, image in (("zero-filled", zero_filled), ("IAS", result.x)):
    print(f"relative error, {name}: {np.linalg.norm(image - truth) / np.linalg.norm(truth):.3f}")

with panels(out, f"{sampled.mean():.0%} of k-space", "zero-filled", "IAS") as axes:
    axes[0].imshow(sampled, cmap="gray")
    axes[1].imshow(abs(zero_filled), cmap="gray", vmin=0, vmax=1)
    pyias.plot.reconstruction(result, truth, ax=axes[2])
