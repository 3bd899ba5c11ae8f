"""Fourier against numpy.fft and SigPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_operators import assert_is_matrix, draw

import pyias
from pyias import _fourier

MASKS = {
    "one value": np.ones(1, bool),
    "odd": draw((15,)) > 0,
    "all": np.ones((4, 5), bool),
    "scattered": draw((6, 7)) > 0,
    "rows": np.repeat(draw((10, 1)) > 0, 5, axis=1),
    "parts of columns": (draw((9,)) > 0) & (draw((4, 9)) > -1),
    "planes in a volume": np.ones((3, 7, 4), bool) & (draw((7, 1)) > 0),
    "first planes": np.ones((7, 3, 4), bool) & (draw((7, 1, 1)) > 0),
    "long rows": np.repeat(draw((25, 1)) > 0, 2, axis=1),
    "lines in a volume": np.repeat(draw((5, 1, 6)) > 0.9, 3, axis=1),
}


def matrix_of(mask, coils):
    axes = tuple(range(-mask.ndim, 0))
    units = np.eye(mask.size).reshape(-1, 1, *mask.shape) * (1 if coils is None else coils)
    spectra = np.fft.fftn(np.fft.ifftshift(units, axes), axes=axes, norm="ortho")
    return np.fft.fftshift(spectra, axes)[..., mask].reshape(mask.size, -1).T


@pytest.mark.parametrize("count", [None, 1, 5])
@pytest.mark.parametrize("name", MASKS)
def test_fourier_is_the_centred_transform(name, count, monkeypatch):
    mask = MASKS[name]
    monkeypatch.setattr(_fourier, "_BATCH", 2 * mask.size)
    coils = count and draw((count, *mask.shape), complex)
    A, matrix = pyias.Fourier(mask, coils), matrix_of(mask, coils)
    assert A.output_shape == ((count,) if count else ()) + (mask.sum(),)
    assert_is_matrix(A, matrix)
    assert pyias.adjoint_test(A) < 1e-14
    x = draw((mask.size,), complex, 1)
    for weights in (None, np.full(len(matrix), 3.0), draw((len(matrix),)) ** 2):
        y, z = A._source.normal(x, weights, False)
        assert_allclose(y, matrix @ x, atol=1e-12)
        assert_allclose(z, matrix.conj().T @ (y if weights is None else weights * y), atol=1e-11)
        for size in 1, 1e-60, 1e60:
            rough = A._source.normal(size * x, weights, True)[1]
            assert_allclose(rough / size, z, atol=1e-5 * abs(z).max())


def test_fourier_agrees_with_sigpy():
    mri = pytest.importorskip("sigpy.mri")
    mask = MASKS["scattered"]
    coils, x = draw((3, *mask.shape), complex), draw(mask.shape, complex, 1)
    assert_allclose(pyias.Fourier(mask, coils) @ x, (mri.linop.Sense(coils) * x)[:, mask])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_the_solver_uses_the_fused_product(real, weighted, monkeypatch):
    calls = []
    for name in ("normal", "adjoint"):
        method = getattr(_fourier._CoilSpectra, name)
        monkeypatch.setattr(
            _fourier._CoilSpectra, name, lambda *a, n=name, m=method: calls.append(n) or m(*a)
        )
    mask = np.repeat(draw((12, 1)) > -0.2, 10, axis=1)
    coils, truth = draw((2, *mask.shape), complex), np.pad(np.ones((5, 4)), [(3, 4), (2, 4)])
    A = pyias.Fourier(mask, coils)
    b = A @ truth + 0.05 * draw(A.output_shape, complex, 1)
    options = {
        "noise_std": 0.05,
        "weights": 0.5 + draw((b.size,)) ** 2 if weighted else None,
        "sparsity": pyias.Increments(mask.shape),
        "model": pyias.Gamma(scale=1e-3),
        "real": real,
        "tol": 1e-8,
    }
    x = pyias.solve(A, b, **options).x
    assert calls.count("normal") > calls.count("adjoint")
    assert_allclose(x, pyias.solve(matrix_of(mask, coils), b.ravel(), **options).x, atol=1e-5)


@pytest.mark.filterwarnings("ignore::pyias.ConvergenceWarning", "ignore::pyias.FitWarning")
@pytest.mark.parametrize(("shape", "count"), [((301, 283), None), ((210, 201), 4)])
def test_threads_change_no_bit(shape, count):
    A = pyias.Fourier(draw(shape) > 0, count and draw((count, *shape), complex))
    b = A @ draw(A.input_shape, seed=1)
    options = {
        "noise_std": 1,
        "model": pyias.Gamma(scale=1),
        "inner": pyias.EarlyStopping(max_steps=4),
    }
    one, three = (pyias.solve(A, b, max_iter=1, threads=n, **options).x for n in (1, 3))
    assert_array_equal(one, three)


def test_fourier_pickles_and_leaves_its_arguments_alone():
    mask = MASKS["all"].astype(int)
    A, x = pyias.Fourier(mask), draw(mask.shape, complex)
    mask[0] = 0
    twin = pickle.loads(pickle.dumps(A))
    assert_allclose(twin.H @ (A @ x), draw(mask.shape, complex))
    assert_array_equal(x, draw(mask.shape, complex))
    assert repr(twin) == "<Fourier from (4, 5) to (20,)>"


def test_a_whole_kspace_is_shown_the_way_in():
    with pytest.raises(ValueError, match=r"pass kspace\[..., mask\]"):
        pyias.solve(pyias.Fourier(MASKS["rows"]), np.ones(MASKS["rows"].shape))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((True,), r"mask has shape \(\)"),
        (("all",), "mask must be .* numbers"),
        ((np.ones((2, 2, 2, 2)),), "1 to 3 axes"),
        (([0, 3, 5],), "mask has the value 3"),
        (([False, False],), "False everywhere"),
        (([1, 0], [[1, np.nan]]), r"coils has nan at index \(0, 1\)"),
        (([1, 0], np.ones((0, 2))), r"coils has shape \(0, 2\)"),
        ((np.ones((4, 5)), np.ones((4, 5))), r"coils\[None\]"),
        ((np.ones((4, 5)), np.ones((4, 5, 8))), r"np.moveaxis\(coils, -1, 0\)"),
        ((np.ones((4, 1)), np.ones((8, 4, 5))), "broadcast"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pyias.Fourier(*arguments)


def test_a_mask_without_frequency_zero_is_pointed_out():
    truth, mask = np.pad(np.ones((9, 7)), [(5, 10), (8, 9)]), draw((24, 24)) > 0
    mask[12, 12] = False
    A = pyias.Fourier(mask)
    b = A @ truth + 0.01 * draw(A.output_shape, complex, 1)
    with pytest.warns(pyias.FitWarning, match='arbitrary.*boundary="zero"'):
        pyias.solve(A, b, sparsity=pyias.Increments(mask.shape))
    held = pyias.solve(A, b, sparsity=pyias.Increments(mask.shape, "zero"))
    assert abs(held.x - truth).max() < 0.05


def coil_scan(seed, levels):
    rng = np.random.default_rng(seed)
    truth, ticks = pyias.problems.shapes(n=32).truth, np.linspace(0, 3, 32)[:, None]
    coils = np.exp(1j * np.arange(4)[:, None, None] * ticks) * np.ones(32)
    A = pyias.Fourier(rng.random((32, 32)) < 0.3 + np.eye(32), coils)
    noise = np.c_[levels] * (rng.standard_normal((*A.output_shape, 2)) @ [1, 1j])
    return A, A @ truth + noise, truth


@pytest.mark.parametrize("seed", range(3))
def test_coils_of_unequal_noise_are_pointed_out(seed):
    A, b, truth = coil_scan(seed, np.roll([0.1, 0.02, 0.02, 0.02], seed))
    sparsity = pyias.Increments(truth.shape)
    with pytest.warns(pyias.FitWarning, match=rf"uneven: b\[{seed}\] .* Pass weights=") as caught:
        before = pyias.solve(A, b, sparsity=sparsity)
    weights = eval(str(caught[0].message).partition("weights=")[2], {"result": before})
    after = pyias.solve(A, b, sparsity=sparsity, weights=weights)
    assert np.linalg.norm(after.x - truth) < 0.8 * np.linalg.norm(before.x - truth)
    pyias.solve(*coil_scan(seed, [0.02, 0.025, 0.02, 0.03])[:2], sparsity=sparsity)


@pytest.mark.parametrize("seed", range(3))
def test_a_spectrum_filled_with_zeros_is_pointed_out(seed):
    rng, truth = np.random.default_rng(seed), pyias.problems.shapes(n=32).truth
    A, sparsity = pyias.Fourier(np.ones(truth.shape)), pyias.Increments(truth.shape)
    b = A @ truth + rng.normal(0, 0.01, (truth.size, 2)) @ [1, 1j]
    b *= rng.random(b.shape) < 0.5 + np.eye(32).ravel()
    with pytest.warns(pyias.FitWarning, match=r"exactly zero.*masked_equal\(b, 0\)"):
        before = pyias.solve(A, b, sparsity=sparsity)
    after = pyias.solve(A, np.ma.masked_equal(b, 0), sparsity=sparsity)
    assert np.linalg.norm(after.x - truth) < 0.5 * np.linalg.norm(before.x - truth)
    on_dark_ground = truth + (truth > 0) * (rng.normal(0, 0.01, (32, 32, 2)) @ [1, 1j])
    pyias.solve(pyias.Identity(truth.shape), on_dark_ground, sparsity=sparsity)
