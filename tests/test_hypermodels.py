import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import gamma

import pyias

Z = np.concatenate([[0], np.geomspace(1e-12, 1e8, 4001)])
MODELS = [
    (1, 1e-5), (1, 2.0), (-1, -4.5), (0.5, 1e-3), (0.05, 0.3), (2, 1e-2), (7, 5.0),
    (-0.5, -2.0), (-0.02, -1.6), (-3, -20.0), (0.999, 1e-8), (-1.001, -1.51),
    (1, 0), (0.3, 0), (4, 0), (-40, -2.0), (60, 1.0),
]  # fmt: skip


def bisected(r, eta, z):
    """The root of r ξʳ − η = z²/2ξ, in extended precision."""
    r, eta, half_square = np.longdouble(r), np.longdouble(eta), z.astype(np.longdouble) ** 2 / 2
    low, high = np.full_like(half_square, -700), np.full_like(half_square, 700)
    for _ in range(90):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            below = r * np.exp(r * middle) - eta < half_square * np.exp(-middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp(low).astype(float)


@pytest.mark.parametrize(("r", "eta"), MODELS)
def test_theta_is_the_root(r, eta):
    model, xi = pyias.GeneralizedGamma(r, eta=eta, scale=4.0), bisected(r, eta, Z)
    np.testing.assert_allclose(model.theta(-2 * Z) / 4, xi, rtol=1e-12, atol=1e-300)
    # Many values are looked up in a table, unless one lies beyond it.
    for last in (1, 1e60):
        many = model.theta(np.r_[2 * Z, 2 * Z, last])
        np.testing.assert_allclose(many[: Z.size] / 4, xi, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize(("r", "eta"), [(0.5, 0.1), (2, 0.5), (-2, -3.0)])
def test_theta_follows_the_papers_differential_equation(r, eta):
    z = np.linspace(0, 20, 50)
    path = solve_ivp(
        lambda z, xi: 2 * z * xi / (2 * r**2 * xi ** (r + 1) + z**2),
        (0, 20), [(eta / r) ** (1 / r)], "DOP853", z, rtol=1e-12, atol=1e-15,
    )  # fmt: skip
    theta = pyias.GeneralizedGamma(r, eta=eta, scale=1).theta(z)
    np.testing.assert_allclose(theta, path.y[0], rtol=1e-9)


def test_eta_beta_and_p_agree():
    assert pyias.InverseGamma(beta=3).eta == -4.5
    assert pyias.Gamma(eta=0.5).beta == 2
    assert pyias.Lp(0.5).r == pytest.approx(1 / 3)
    y, scale = np.arange(6.0).reshape(2, 3), np.linspace(1, 2, 6).reshape(2, 3)
    by_beta = pyias.GeneralizedGamma(0.5, beta=4, scale=scale).theta(y)
    np.testing.assert_array_equal(
        by_beta, pyias.GeneralizedGamma(0.5, eta=0.5, scale=scale).theta(y)
    )
    assert by_beta.shape == (2, 3)


@pytest.mark.parametrize(
    "second", [pyias.InverseGamma(eta=-4.5), pyias.GeneralizedGamma(0.5, eta=0.1)]
)
def test_matched_scale_gives_the_same_theta_at_zero(second):
    problem = pyias.problems.sensing(m=30, n=60, k=3)
    model = pyias.GlobalHybrid(pyias.Gamma(), second)
    chosen = pyias.solve(problem.matrix, problem.data, noise_std=0.02, model=model).model
    np.testing.assert_allclose(chosen.second.theta(np.zeros(60)), chosen.first.theta(np.zeros(60)))
    sensitivity = np.sum((problem.matrix / 0.02) ** 2, axis=0)
    np.testing.assert_allclose(chosen.first.scale, 1 / np.log(60) / sensitivity)


@pytest.mark.parametrize("sparsity", [None, pyias.Increments(60, "start")])
@pytest.mark.parametrize(("r", "beta"), [(1, 1.6), (-1, 3)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_expected_support_rule(r, beta, sparsity):
    A, b, *_ = pyias.problems.sensing(m=30, n=60, k=3)
    model = pyias.GeneralizedGamma(r, beta=beta, scale=pyias.ExpectedSupport(3, snr=50))
    scale = pyias.solve(A, b, noise_std=0.5, model=model, sparsity=sparsity).model.scale
    columns = A / 0.5 @ (np.eye(60) if sparsity is None else np.tri(60))
    mean_theta = scale * gamma(beta + 1 / r) / gamma(beta)
    np.testing.assert_allclose(3 * mean_theta * np.sum(columns**2, axis=0), 49 * 30)


@pytest.mark.parametrize(
    ("make", "error", "text"),
    [
        (lambda: pyias.Gamma(eta=-1), ValueError, "eta = -1"),
        (lambda: pyias.Gamma(eta=1, beta=2), ValueError, "both eta and beta"),
        (lambda: pyias.Gamma(eta="1"), TypeError, "eta"),
        (lambda: pyias.Gamma(scale=[1, 0]), ValueError, "scale of 0"),
        (lambda: pyias.Gamma(scale=np.nan), ValueError, "scale"),
        (lambda: pyias.InverseGamma(eta=-1.5), ValueError, "below -1.5"),
        (lambda: pyias.InverseGamma(beta=0), ValueError, "beta"),
        (lambda: pyias.GeneralizedGamma(0), ValueError, "r = 0"),
        (lambda: pyias.Lp(2), ValueError, "p = 2"),
        (lambda: pyias.ExpectedSupport(3, snr=0.5), ValueError, "snr"),
        (lambda: pyias.LocalHybrid(pyias.InverseGamma()), ValueError, "first"),
        (lambda: pyias.AnnealedHybrid(second=pyias.Gamma()), ValueError, "second"),
        (lambda: pyias.GlobalHybrid(1, 2), TypeError, "first"),
        (lambda: pyias.GlobalHybrid(switch_at="never"), ValueError, "switch_at"),
        (lambda: pyias.GlobalHybrid(switch_at=-1), ValueError, "switch_at"),
        (lambda: pyias.Gamma().theta(1), ValueError, "scale"),
        (lambda: pyias.Gamma(eta=1, scale=[1, 2]).theta([1, 2, 3]), ValueError, "2 scale values"),
        (
            lambda: pyias.Solver([[1]], model=pyias.GlobalHybrid(pyias.Lp(1))),
            ValueError,
            "needs a scale",
        ),
    ],
)
def test_bad_models_are_named(make, error, text):
    with pytest.raises(error, match=text):
        make()


def test_models_pickle_and_print():
    model = pyias.GlobalHybrid(pyias.Lp(1, scale=[1, 2]), pyias.InverseGamma(beta=3, scale=0.5), 4)
    assert repr(pickle.loads(pickle.dumps(model))) == (
        "GlobalHybrid(first=Lp(1, scale=<2 values, 1 to 2>), "
        "second=InverseGamma(beta=3, scale=0.5), switch_at=4)"
    )
