"""Masks and units are honoured or refused, whatever holds the numbers; arguments are copied."""

import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import pytest
import scipy.sparse as sp
import xarray as xr
from astropy.nddata import CCDData
from astropy.table import Column
from astropy.utils.masked import Masked
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import LinearOperator

import pyias

A, B, STD, _ = pyias.problems.sensing(m=30, n=48, k=2)
LEFT_OUT = np.arange(30) % 7 == 0
VOLT = pint.UnitRegistry().Quantity(1, "V")


class Variable:
    """Like that of a netCDF file, whose `units` is only a label."""

    units = "K"

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


def spoilt(values):
    return np.ma.masked_array(np.where(LEFT_OUT, 99, values), LEFT_OUT)


MASK_HOLDERS = {
    "dask": lambda masked: da.ma.masked_array(masked.data, masked.mask),
    "__array__": Variable,
    "astropy": lambda masked: Masked(masked.data, masked.mask),
    "image": lambda masked: CCDData(masked.data, mask=masked.mask, unit=""),
    "list": list,
}
QUANTITIES = {
    "astropy": lambda values: values * u.mV,
    "percent": lambda values: values * u.percent,
    "column": lambda values: Column(np.atleast_1d(values), unit="Jy"),
    "image": lambda values: CCDData(np.atleast_1d(values), unit="adu"),
    "pint": lambda values: values * VOLT,
    "xarray": lambda values: xr.DataArray(np.atleast_1d(values) * VOLT),
    "list": lambda values: list(np.atleast_1d(values) * u.mV),
    "__array__": lambda values: Variable(values * u.mV),
    "objects": lambda values: np.fromiter(np.ravel(values) * u.mV, object),
}


@pytest.mark.parametrize("hold", MASK_HOLDERS.values(), ids=MASK_HOLDERS)
def test_a_mask_leaves_data_out_whatever_holds_it(hold):
    solver = pyias.Solver(A, noise_std=STD)
    kept = pyias.solve(A[~LEFT_OUT], B[~LEFT_OUT], noise_std=STD)
    wrong, frames = spoilt(B).data, np.ma.stack([spoilt(B)])
    for result in (
        solver.solve(hold(spoilt(B))),
        solver.solve_many(hold(frames))[0],
        solver.solve_joint(hold(frames)),
        solver.solve_joint([hold(spoilt(B))]),
        pyias.solve(A, wrong, noise_std=hold(spoilt(STD))),
        pyias.Solver(A, noise_std=STD, weights=hold(spoilt(1.0))).solve(wrong),
    ):
        np.testing.assert_allclose(result.x.ravel(), kept.x, atol=1e-3)


@pytest.mark.parametrize("hold", MASK_HOLDERS.values(), ids=MASK_HOLDERS)
def test_a_mask_is_refused_where_it_has_no_meaning(hold):
    values, indices = hold(spoilt(1.0)), hold(spoilt(np.arange(30)))
    for use in (
        lambda: pyias.Solver(hold(np.ma.masked_greater(A, 0))),
        lambda: pyias.Solver(A.T, bounds=(values, None)),
        lambda: pyias.Solver(A, noise=pyias.Poisson(values)),
        lambda: pyias.Solver(A, unpenalized=indices),
        lambda: pyias.Convolution(values, 50),
        lambda: pyias.Increments.on_graph([(0, 1)], 100, indices),
        lambda: pyias.Groups(spoilt(1)),
        lambda: pyias.Gamma(eta=np.ma.masked),
    ):
        with pytest.raises(ValueError, match="has masked entries"):
            use()


@pytest.mark.parametrize("quantity", QUANTITIES.values(), ids=QUANTITIES)
def test_a_unit_is_refused_and_never_stripped(quantity):
    for name, use in {
        "A": lambda: pyias.solve(quantity(A), B),
        "b": lambda: pyias.solve(A, quantity(B)),
        "frames": lambda: pyias.Solver(A).solve_joint([quantity(B)]),
        "noise_std": lambda: pyias.solve(A, B, noise_std=quantity(STD)),
        "noise_cov": lambda: pyias.Solver(A, noise_cov=quantity(np.eye(30))),
        "weights": lambda: pyias.solve(A, B, weights=quantity(B**2)),
        "bounds": lambda: pyias.Solver(A, bounds=(None, quantity(1.0))),
        "x0": lambda: pyias.solve(A, B, x0=quantity(A[0])),
        "scale": lambda: pyias.Gamma(scale=quantity(1.0)),
        "kernel": lambda: pyias.Convolution(quantity(B), 50),
        "angles": lambda: pyias.Radon((4, 4), quantity(B)),
        "spacing": lambda: pyias.Increments((4, 4), spacing=quantity(np.ones(2))),
    }.items():
        with pytest.raises(TypeError, match=f"{name} has the unit .*Quantity.to_value"):
            use()


def test_a_unit_is_refused_in_a_scalar_a_table_of_frames_and_a_product():
    with pytest.raises(TypeError, match="source has the unit cm"):
        pyias.Radon((4, 4), [0], source=10 * u.cm, detector=20)
    with pytest.raises(TypeError, match="frames has the unit volt"):
        pyias.Solver(A).solve_many(np.stack([B, B]) * VOLT)
    operator = LinearOperator(A.shape, A.dot, A.T.dot)
    operator.matvec = lambda x: A @ x * u.Jy
    with pytest.raises(TypeError, match="A.matvec has the unit Jy"):
        pyias.Solver(operator)


def test_what_only_looks_like_a_unit_is_taken():
    expected = pyias.solve(A, B, noise_std=STD).x
    for b in (
        B * u.mV / u.mV,
        Column(B),
        Variable(B),
        xr.DataArray(B, coords={"unit": range(30)}, dims="unit", attrs={"units": "V"}),
        pd.Series(B, ["unit", *range(29)]),
    ):
        assert_array_equal(pyias.solve(A, b, noise_std=STD).x, expected)


CHANGED = {
    "noise_std": (np.full(30, STD), lambda value: {"noise_std": value}),
    "noise_cov": (STD**2 * np.eye(30), lambda value: {"noise_cov": value}),
    "weights": (np.ones(30), lambda value: {"weights": value, "noise_std": STD}),
    "bounds": (np.full(48, 0.1), lambda value: {"bounds": (None, value), "real": True}),
    "x0": (np.ones(48), lambda value: {"x0": value, "max_iter": 1}),
    "unpenalized": (np.array([1]), lambda value: {"unpenalized": value}),
    "noise": (np.array([0.02]), lambda value: {"noise": pyias.Correlated(1, value)}),
    "A": (sp.csr_array(A), lambda value: {"A": value}),
    "W": (sp.identity(48, format="csr"), lambda value: {"sparsity": pyias.Dictionary(value)}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("value", "keywords"), CHANGED.values(), ids=CHANGED)
def test_a_later_change_reaches_neither_a_solver_nor_its_pickle(value, keywords):
    given = value.copy()
    solver = pyias.Solver(**{"A": A} | keywords(given))
    given *= 30
    for b in B, B * (1 + 1j):  # complex data are set up only when they come
        expected = pyias.solve(b=b, **{"A": A} | keywords(value)).x
        assert_array_equal(solver.solve(b).x, expected)
        assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(b).x, expected)


def test_indices_along_axes_are_not_taken_for_flat_ones():
    image, mask = pyias.Identity((6, 8)), np.arange(48).reshape(6, 8) == 37
    for given in np.nonzero(mask), list(np.nonzero(mask)), np.argwhere(mask):
        with pytest.raises(TypeError, match="flatnonzero"):
            pyias.Solver(image, unpenalized=given)
    with pytest.raises(ValueError, match=r"unpenalized has shape \(8, 6\)"):
        pyias.Solver(image, unpenalized=mask.T)
    for given in mask, np.flatnonzero(mask):
        result = pyias.solve(image, (-1.0) ** np.arange(48), noise_std=1, unpenalized=given)
        assert_array_equal(abs(result.x) > 0.9, mask)
