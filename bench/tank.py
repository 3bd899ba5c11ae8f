"""Impedance tomography of a water tank, linearised about plain water, and its score."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.sparse.linalg import splu

from .cases import Array, Case

CONTACT_IMPEDANCE = 1e-6
DIAMETER, PIXELS = 0.23, 256


def _rows(values: Array, columns: Array, width: int) -> sp.csr_array:
    """A matrix whose row i has ``values[i]`` at ``columns[i]``."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    entries = np.broadcast_to(values, columns.shape).ravel(), columns.ravel(), starts
    return sp.csr_array(entries, shape=(len(columns), width))


def gradients(points: Array, triangles: Array, width: int) -> list[sp.csr_array]:
    """For each axis, from the values at the points to each triangle's slope times √area."""
    corners = points[triangles]
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    area = abs(np.linalg.det(opposite[:, :2])) / 2
    # A hat's gradient is its opposite side, turned. The sense cancels in every product of two.
    slopes = opposite[..., ::-1] * [-1, 1] / (2 * np.sqrt(area))[:, None, None]
    return [_rows(slopes[..., axis], triangles, width) for axis in (0, 1)]


def jacobian(tank: Mapping[str, Array]) -> Array:
    """Of the voltages by the conductivity at the coarse points, in the complete electrode model."""
    points, triangles, sides = tank["fine_nodes"], tank["fine_triangles"], tank["electrode_edges"]
    # The unknowns are the potentials at the points, then those of the electrodes.
    width = len(points) + len(tank["currents"])
    slopes = gradients(points, triangles, width)
    stiffness = sum(each.T @ each for each in slopes)
    lengths = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1)
    touching = np.c_[sides, len(points) + tank["electrode_of"]]
    # Two Gauss points integrate the square of the drop across a contact exactly.
    for share in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
        weights = np.outer(np.sqrt(lengths / 2 / CONTACT_IMPEDANCE), [share, 1 - share, -1])
        drop = _rows(weights, touching, width)
        stiffness += drop.T @ drop
    grounded = splu(sp.csc_matrix(stiffness)[1:, 1:])

    def fields(currents: Array) -> Array:
        potentials = grounded.solve(np.pad(currents, ((len(points) - 1, 0), (0, 0))))
        return np.stack([each[:, 1:] @ potentials for each in slopes])

    driven, measuring = fields(tank["currents"]), fields(tank["pattern"])
    hats = LinearNDInterpolator(tank["nodes"], np.eye(len(tank["nodes"])), fill_value=0)
    shares = sp.csr_array(hats(points[triangles].mean(axis=1)))
    return -np.einsum("atd,atm->dmt", driven, measuring).reshape(-1, len(triangles)) @ shares


def edges(triangles: Array) -> Array:
    sides = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    return np.unique(np.sort(sides), axis=0)


def segmented(image: Array) -> Array:
    """By Otsu's two thresholds: 0 for the largest class, 1 below it and 2 above it."""
    from skimage.filters import threshold_multiotsu

    classes = np.digitize(image, threshold_multiotsu(image))
    water = np.bincount(classes.ravel()).argmax()
    return np.select([classes < water, classes > water], [1, 2])


def similarity(found: Array, truth: Array) -> float:
    """The mean SSIM of the two kinds of object, in a Gaussian window of 80 pixels."""
    smooth = partial(ndimage.gaussian_filter, sigma=80, truncate=2, mode="constant", output=float)
    coverage, values = smooth(np.ones(truth.shape)), []
    for kind in 1, 2:
        masks = found == kind, truth == kind
        p, q, both = (smooth(mask) / coverage for mask in (*masks, masks[0] & masks[1]))
        means = (2 * p * q + 0.01**2) / (p * p + q * q + 0.01**2)
        spreads = (2 * (both - p * q) + 0.03**2) / (p * (1 - p) + q * (1 - q) + 0.03**2)
        values.append(means * spreads)
    return float(np.mean(values))


def targets(tank: Mapping[str, Array]) -> list[Case]:
    A, nodes = jacobian(tank), tank["nodes"]
    ticks = DIAMETER * ((np.arange(PIXELS) + 0.5) / PIXELS - 0.5)

    def score(x: Array, truth: Array) -> float:
        image = LinearNDInterpolator(nodes, x, fill_value=0)(ticks, -ticks[:, None])
        return similarity(segmented(image), truth)

    def case(voltages: Array, truth: Array) -> Case:
        data, scored = voltages - tank["water"], partial(score, truth=truth)
        return Case("eit", lambda: A, (A.dot, A.T.dot), data, np.nan, (len(nodes),), scored, "SSIM")

    return list(map(case, tank["voltages"], tank["truth"]))
