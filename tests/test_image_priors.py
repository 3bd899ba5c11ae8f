"""Patches, more neighbours and meshes, against closed forms."""

import numpy as np
import pytest
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import Delaunay

import pyias


@pytest.mark.parametrize(
    "sparsity",
    [pyias.Patches(shape) for shape in (30, (9, 41), (7, 9, 3), (5, 6, 7))]
    + [
        pyias.Increments(shape, boundary, neighbors=neighbors)
        for shape in ((2, 9), (11, 13), (4, 5, 6))
        for boundary in ("free", "zero", "periodic")
        for neighbors in (8, 16)
    ],
    ids=repr,
)
def test_the_transpose_is_the_adjoint(sparsity):
    rng, native = np.random.default_rng(0), sparsity._native()
    x, y = rng.standard_normal(native.n_unknowns), rng.standard_normal(native.n_coefficients)
    assert native._apply(x) @ y == pytest.approx(x @ native._apply(y, True))


def test_patch_coefficients_are_cosine_transforms():
    x = np.random.default_rng(0).standard_normal((9, 21))
    cosines = scipy.fft.dctn(sliding_window_view(x, (4, 4)), axes=(2, 3), norm="ortho")
    expected = cosines.reshape(-1, 16).T[1:].ravel()
    np.testing.assert_allclose(pyias.Patches(x.shape)._native()._apply(x), expected, atol=1e-12)


@pytest.mark.parametrize(("neighbors", "spread"), [(8, 1.1), (16, 1.05)])
def test_a_slope_costs_the_same_at_any_angle(neighbors, spread):
    native = pyias.Increments((200, 200), neighbors=neighbors)._native()
    i, j = np.mgrid[:200, :200] / 200**2
    costs = [abs(native._apply(i * np.cos(a) + j * np.sin(a))).sum() for a in np.arange(0, 3, 0.1)]
    assert max(costs) < spread * min(costs) and np.mean(costs) == pytest.approx(1, abs=0.03)


def test_a_mesh_gives_the_integral_of_the_gradient():
    points = np.r_[np.random.default_rng(0).random((50, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]
    native = pyias.Increments.on_mesh(points, Delaunay(points).simplices)._native()
    sizes = np.linalg.norm(native._apply(points @ [3, 4]).reshape(-1, 2), axis=1)
    assert sizes.sum() == pytest.approx(5)
