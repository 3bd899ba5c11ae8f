"""Measured X-ray CT of an acrylic disc with holes, from only 60° of angles.

Data: Meaney, Silva de Moura and Siltanen, Helsinki Tomography Challenge 2022,
doi:10.5281/zenodo.6984868, CC BY 4.0. They are not part of pyias. ct_disc.npz holds the sinogram
`b`, of 31 views by 140 bins, and the organisers' 128 × 128 segmentation `seg128`.
"""

import warnings
from pathlib import Path

import numpy as np
from _picture import command_line, panels

import pyias

ACRYLIC = 0.0345  # its attenuation in a millimetre
# The scanner, in millimetres. A pixel is as wide as a bin's rays are apart at the centre.
SOURCE, DETECTOR, BIN = 410.66, 553.74, 0.8
PIXEL = BIN * SOURCE / DETECTOR

parser = command_line(__doc__)
parser.add_argument("--data", type=Path, required=True, help="the folder that holds ct_disc.npz")
arguments = parser.parse_args()
if not (arguments.data / "ct_disc.npz").is_file():
    parser.error(f"there is no ct_disc.npz in {arguments.data}")

scan = np.load(arguments.data / "ct_disc.npz")
angles, offsets = np.radians(np.arange(0, 61, 2)), (np.arange(140) - 69.5) * BIN / PIXEL
A = pyias.Radon((128, 128), angles, offsets, source=SOURCE / PIXEL, detector=DETECTOR / PIXEL)
# Radon measures lengths in pixels, so this makes x the attenuation in a millimetre.
b, material = scan["b"].reshape(A.output_shape) / PIXEL, scan["seg128"] > 0.5
edges = pyias.Increments((128, 128), boundary="zero")

automatic = pyias.solve(A, b, noise_std=0.004 / PIXEL, sparsity=edges, bounds=(0, None))
with warnings.catch_warnings():
    warnings.simplefilter("ignore", pyias.ConvergenceWarning)  # a fixed 30 iterations are meant
    early = pyias.solve(
        A,
        b,
        noise_std=0.01 / PIXEL,
        sparsity=edges,
        bounds=(0, None),
        model=pyias.Gamma(eta=1e-3, scale=1e-5),
        inner=pyias.EarlyStopping(),
        max_iter=30,
    )

print("Data: Meaney, Silva de Moura and Siltanen, Helsinki Tomography Challenge 2022 (CC BY 4.0)")
results = {"early stopping": early, "automatic": automatic}
with panels(arguments.out, "the organisers' segmentation", *results) as axes:
    axes[0].imshow(material, cmap="gray")
    axes[0].set_xlabel("Data: Meaney, Silva de Moura and Siltanen,\nHTC 2022, CC BY 4.0")
    for ax, (name, result) in zip(axes[1:], results.items(), strict=True):
        score = np.corrcoef(result.x.ravel() > ACRYLIC / 2, material.ravel())[0, 1]
        print(f"Matthews correlation, {name}: {score:.3f}")
        pyias.plot.reconstruction(result, ax=ax, vmin=0, vmax=1.3 * ACRYLIC)
        ax.set_xlabel(f"Matthews correlation {score:.3f}")
