"""Operators of SigPy and ASTRA as A, and column norms that an operator offers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_adapt import COMPLEX, REAL, assert_acts_as, matrix_free
from test_operators import draw

import pyias
from pyias._adapt import adapt

LINOPS = {
    "real": lambda linop: linop.FiniteDifference((3, 4)),
    "real convolution": lambda linop: linop.ConvolveData((3, 4), draw((2, 2))),
    "complex convolution": lambda linop: linop.ConvolveData((3, 4), draw((2, 2), complex)),
    "transform": lambda linop: linop.Resize((2, 3), (3, 4)) * linop.FFT((3, 4)),
    "off the grid": lambda linop: linop.NUFFT((3, 4), draw((7, 2))),
    "real through a transform": lambda linop: linop.IFFT((3, 4)) * linop.FFT((3, 4)),
}


@pytest.mark.parametrize("name", LINOPS)
def test_a_linop_acts_as_its_matrix(name):
    A = LINOPS[name](pytest.importorskip("sigpy").linop)
    matrix = np.array([A(unit).ravel() for unit in np.eye(12, dtype=complex).reshape(-1, 3, 4)]).T
    assert_acts_as(A, np.real_if_close(matrix))
    assert (adapt(A).input_shape, adapt(A).output_shape) == ((3, 4), tuple(A.oshape))


def test_sigpys_sense_gives_the_answer_of_fourier():
    mri = pytest.importorskip("sigpy.mri")
    truth = np.pad(np.full((5, 4), 1j), [(3, 4), (2, 4)])
    mask, coils = draw(truth.shape) > 0, draw((2, *truth.shape), complex)
    A = mri.linop.Sense(coils, weights=mask.astype(float))
    kspace = A * truth + 0.05 * mask * draw(coils.shape, complex, 1)
    options = {"noise_std": 0.05, "model": pyias.Gamma(scale=1e-3), "tol": 1e-8}
    expected = pyias.solve(pyias.Fourier(mask, coils), kspace[:, mask], **options).x
    assert_allclose(pyias.solve(A, kspace, weights=mask, **options).x, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "beam"),
    [
        ("linear", ("parallel",)),
        ("strip", ("parallel",)),
        ("line_fanflat", ("fanflat", 80, 20)),
    ],
)
def test_an_optomo_recovers_a_phantom(kind, beam):
    astra = pytest.importorskip("astra")
    truth = np.pad(np.ones((9, 7)), [(4, 7), (8, 9)])
    scan = astra.create_proj_geom(beam[0], 1.0, 40, np.linspace(0.1, 3, 12), *beam[1:])
    projector = astra.create_projector(kind, scan, astra.create_vol_geom(*truth.shape))
    A = astra.OpTomo(projector)
    b = A.FP(truth) + 0.05 * draw(A.sshape)
    result = pyias.solve(A, b, noise_std=0.05, sparsity=pyias.Increments(truth.shape))
    astra.projector.delete(projector)
    assert result.fitted.shape == A.sshape
    assert_allclose(result.x, truth, atol=0.05)


def norms_of(matrix, weights=1):
    return np.sqrt((weights * abs(matrix.T) ** 2).sum(axis=1))


@pytest.mark.parametrize("matrix", [REAL, COMPLEX])
def test_norms_may_be_an_array_or_a_function(matrix):
    for offer in (
        norms_of(matrix).reshape(3, 3),
        lambda: norms_of(matrix),
        lambda weights=1: norms_of(matrix, weights),
    ):
        assert_acts_as(matrix_free(matrix, column_norms=offer), matrix)


class Counting:
    """Too large for exact norms from its products."""

    shape = (20_000, 20_000)
    gains = 1 + draw(shape[:1]) ** 2
    products = 0

    def matvec(self, x):
        self.products += 1
        return self.gains * x

    rmatvec = matvec


@pytest.mark.parametrize("weights", [None, 1 + draw((20_000,), seed=1) ** 2])
def test_offered_norms_spare_the_probes(weights):
    plain, offering = Counting(), Counting()
    offering.column_norms = lambda weights=1: np.sqrt(weights) * Counting.gains
    b = 30 * (draw((20_000,), seed=2) > 3) + draw((20_000,), seed=3)
    for A in (plain, offering):
        pyias.solve(A, b, noise_std=1, weights=weights, model=pyias.Gamma())
    assert plain.products - offering.products > 240


@pytest.mark.parametrize(
    ("offer", "message"),
    [
        (norms_of(REAL) ** 2, "A.column_norms has .* not their squares"),
        (np.ones(4), r"A.column_norms has shape \(4,\)"),
        (-norms_of(REAL), "none may be negative"),
        (lambda: np.full(9, np.nan), "A.column_norms has nan"),
        ("yes", "A.column_norms must be .* numbers"),
    ],
)
def test_wrong_norms_are_named(offer, message):
    with pytest.raises((TypeError, ValueError), match=message):
        adapt(matrix_free(column_norms=offer))
