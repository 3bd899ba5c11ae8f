"""The criterion, and the user's handles on it: strength, weights and paths."""

import numpy as np
import pytest
import scipy.sparse as sp
from random_problems import differences
from scipy import ndimage

import pyias
from pyias import problems


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def sensing(seed=0, m=120, n=300, k=8):
    return problems.sensing(seed, m=m, n=n, k=k)


def stairs(seed=0, n=400, noise_std=0.3):
    truth = np.repeat([0.0, 3, 1, 4], n // 4)
    return truth + noise_std * np.random.default_rng(seed).standard_normal(n), truth


@pytest.mark.parametrize("factor", [0.7, 1.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_is_30_percent_off_costs_little(seed, factor):
    A, b, noise_std, truth = sensing(seed)
    right, wrong = (pyias.solve(A, b, noise_std=f * noise_std) for f in (1, factor))
    assert error(wrong.x, truth) < 1.25 * error(right.x, truth)
    b, truth = stairs(seed)
    result = pyias.solve(sp.eye(400), b, noise_std=0.3 * factor, sparsity=pyias.Increments(400))
    assert result.support.sum() == 3


@pytest.mark.parametrize("sparsity", [None, pyias.Increments(400)])
def test_the_prediction_error_is_that_on_new_data(sparsity):
    rng = np.random.default_rng(0)
    truth = rng.laplace(size=400) * (rng.random(400) < 0.1)
    truth = truth.cumsum() if sparsity else truth
    A, new = rng.standard_normal((2, 1000, 400))
    result = pyias.solve(
        A, A @ truth + rng.standard_normal(1000), model=pyias.Gamma(), sparsity=sparsity
    )
    actual = np.sqrt(1 + np.mean((new @ (result.x - truth)) ** 2))
    assert result.prediction_error == pytest.approx(actual, rel=0.06)


def test_strength_multiplies_the_slope_of_a_convex_model():
    A, b, noise_std, _ = sensing()
    plain, twice = (
        pyias.solve(A, b, noise_std=noise_std, model=pyias.Gamma(), strength=s) for s in (1, 2)
    )
    np.testing.assert_allclose(twice.model.scale, plain.model.scale / 4)


@pytest.mark.parametrize("model", [None, pyias.Gamma(), pyias.GlobalHybrid(), pyias.Lp(0.5)])
def test_more_strength_keeps_less(model):
    truth = np.zeros(1000)
    truth[10::33] = np.geomspace(60, 3, 30)
    b = truth + np.random.default_rng(0).standard_normal(1000)
    kept = [
        pyias.solve(sp.eye(1000), b, noise_std=1, model=model, strength=s).support.sum()
        for s in (0.5, 1, 2)
    ]
    assert kept[0] > kept[1] > kept[2] > 0


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"strength": 0}, "strength = 0"),
        ({"strength": np.nan}, "strength"),
        ({"strength": 2, "model": pyias.Gamma(scale=1)}, "has a scale"),
        ({"weights": -np.ones(120)}, r"weights\[0\]"),
        ({"weights": np.ones(7)}, "weights has shape"),
        ({"weights": np.zeros(120)}, "no weight"),
        ({"weights": np.ones(120), "noise_cov": np.eye(120)}, "both weights and noise_cov"),
    ],
)
def test_bad_handles_are_refused(options, text):
    with pytest.raises(ValueError, match=text):
        pyias.solve(*sensing()[:2], **options)


@pytest.mark.parametrize("sparsity", [None, pyias.Increments(300)])
@pytest.mark.parametrize("complex_data", [False, True])
def test_weights_are_a_change_of_the_units_of_rows(sparsity, complex_data):
    A, _, noise_std, truth = sensing()
    rng = np.random.default_rng(1)
    truth = truth.cumsum() if sparsity else truth
    noise = rng.standard_normal(120) + (1j * rng.standard_normal(120) if complex_data else 0)
    b, units = A @ truth + noise_std * noise, 2.0 ** rng.integers(-9, 9, 120)
    plain = pyias.solve(A, b, sparsity=sparsity)
    weighted = pyias.solve(units[:, None] * A, units * b, weights=units**-2, sparsity=sparsity)
    assert error(weighted.x, plain.x) < 1e-3
    assert weighted.noise_std == pytest.approx(plain.noise_std, rel=1e-3)


def test_a_weight_of_zero_is_a_mask():
    A, b, _, _ = sensing()
    kept = np.arange(120) % 7 > 0
    result = pyias.solve(A, np.where(kept, b, 1e6), weights=kept)
    assert error(result.x, pyias.solve(A[kept], b[kept]).x) < 1e-6
    np.testing.assert_array_equal(result.residual.mask, ~kept)


@pytest.mark.parametrize("model", [None, pyias.Gamma()])
@pytest.mark.parametrize("noise", [{}, {"noise_std": 0.02}])
def test_the_basis_of_a_group_does_not_matter(model, noise):
    rng = np.random.default_rng(2)
    A = np.c_[rng.standard_normal((90, 180)) / 9 + 0.1, np.ones(90)]
    b = A[:, :6] @ rng.uniform(1, 2, 6) + 3 + 0.02 * rng.standard_normal(90)
    T = sp.block_diag(
        [*(rng.standard_normal((60, 3, 3)) * 10.0 ** rng.uniform(-3, 3, (60, 1, 3))), [[1e4]]]
    )
    options = {"sparsity": pyias.Groups(np.arange(180) // 3), "unpenalized": [180], **noise}
    plain, changed = (pyias.solve(M, b, model=model, **options) for M in (A, A @ T))
    assert error(T @ changed.x, plain.x) < 1e-3
    np.testing.assert_array_equal(changed.support, plain.support)
    np.testing.assert_array_equal(changed.coefficients, changed.x[:180])
    again = pyias.solve(A @ T, b, model=changed.model, x0=changed.x, **options)
    assert error(again.fitted, changed.fitted) < 1e-3


def test_the_units_of_columns_do_not_matter():
    A, b, _, _ = sensing()
    units = 10.0 ** np.random.default_rng(3).uniform(-6, 6, 300)
    assert error(pyias.solve(A * units, b).x * units, pyias.solve(A, b).x) < 1e-3


@pytest.mark.parametrize("model", [None, pyias.Gamma()])
def test_the_units_of_the_rows_of_l_do_not_matter_nor_do_rows_of_zeros(model):
    b, _ = stairs()
    D = differences(400, "free")
    units = 10.0 ** np.random.default_rng(4).uniform(-4, 4, (399, 1))
    plain, scaled, padded = (
        pyias.solve(sp.eye(400), b, sparsity=pyias.Analysis(L), model=model)
        for L in (D, units * D, np.r_[D, np.zeros((130, 400))])
    )
    assert error(scaled.x, plain.x) < 0.005 and error(padded.x, plain.x) < 0.005
    assert type(scaled.model) is type(padded.model) is type(plain.model)


@pytest.mark.parametrize("sparsity", [None, pyias.Increments(300)])
def test_rows_of_zeros_do_not_count(sparsity):
    A, b, _, truth = sensing()
    b = b + A @ (truth.cumsum() - truth) if sparsity else b
    plain = pyias.solve(A, b, sparsity=sparsity)
    padded = pyias.solve(np.r_[A, np.zeros((500, 300))], np.r_[b, np.zeros(500)], sparsity=sparsity)
    assert padded.noise_std == pytest.approx(plain.noise_std, rel=0.01)
    assert error(padded.x, plain.x) < 1e-3


def test_exact_zeros_do_not_hide_the_noise():
    b, truth = stairs()
    b, truth = np.r_[np.zeros(600), b], np.r_[np.zeros(600), truth]
    result = pyias.solve(sp.eye(1000), b, sparsity=pyias.Increments(1000))
    assert result.noise_std == pytest.approx(0.3, rel=0.15) and error(result.x, truth) < 0.03


def test_sparse_data_without_noise_are_kept():
    b = np.zeros(200)
    b[[5, 50, 120]] = 3, -1, 0.01
    assert error(pyias.solve(sp.eye(200), b).x, b) < 1e-6


def test_a_path_agrees_with_single_solves():
    A, b, noise_std, _ = sensing()
    scales = np.geomspace(1e-5, 1e-2, 4)
    options = {"noise_std": noise_std, "tol": 1e-8}
    results = pyias.Solver(A, model=pyias.Lp(1), **options).path(b, scales)
    for scale, result in zip(scales, results, strict=True):
        assert result.model.scale == scale
        assert error(result.x, pyias.solve(A, b, model=result.model, **options).x) < 1e-6


@pytest.mark.parametrize("side", [None, 20, 64])
def test_the_default_path_brackets_the_automatic_choice(side):
    A, b, _, _ = sensing()
    options = {}
    if side:
        truth = problems.shapes(n=side).truth
        A, options = (
            pyias.Convolution([[1]], truth.shape),
            {"sparsity": pyias.Increments(truth.shape)},
        )
        b = truth + 0.1 * np.random.default_rng(0).standard_normal(truth.shape)
    results = pyias.Solver(A, **options).path(b)
    errors = [result.prediction_error for result in results]
    assert len(results) == 13 and errors[6] < 1.1 * min(errors) < min(errors[0], errors[-1])
    chosen = pyias.solve(A, b, model=pyias.Gamma(), **options)
    np.testing.assert_allclose(results[6].model.scale, chosen.model.scale)


def test_a_path_of_hybrids_and_of_nothing():
    A, b, noise_std, truth = sensing()
    solver = pyias.Solver(A, noise_std=noise_std, model=pyias.GlobalHybrid())
    assert error(min(solver.path(b), key=lambda r: r.prediction_error).x, truth) < 0.03
    assert solver.path(b, []) == []
    with pytest.raises(ValueError, match="scale"):
        solver.path(b, [1, -1])
    with pytest.raises(TypeError, match="scales must be a sequence"):
        solver.path(b, 1.0)


@pytest.mark.parametrize("factor", [None, 1, 0.01])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_max_iter_and_the_callback_cover_the_whole_run(factor):
    A, b, noise_std, _ = sensing()
    options = {"noise_std": factor and factor * noise_std}
    for max_iter in (3, 500):
        seen = []
        result = pyias.solve(A, b, max_iter=max_iter, callback=seen.append, **options)
        assert [each.number for each in seen] == list(range(1, result.n_iter + 1))
        assert result.n_iter <= max_iter
        unwatched = pyias.solve(A, b, max_iter=max_iter, **options)
        assert error(unwatched.x, result.x) < 1e-9 and unwatched.n_iter == result.n_iter


@pytest.mark.parametrize("noise", [{}, {"noise_cov": 0.02**2 * (np.eye(120) + 0.01)}])
def test_fitted_and_residual(noise):
    A, b, _, _ = sensing()
    b = np.ma.array(b, mask=np.arange(120) == 3).reshape(10, 12)
    result = pyias.solve(A, b, **noise)
    np.testing.assert_allclose(result.fitted, (A @ result.x).reshape(10, 12), atol=1e-12)
    np.testing.assert_array_equal(result.residual.mask, b.mask)
    assert np.ma.allclose(result.residual, b - result.fitted)


@pytest.mark.parametrize("side", [32, 64])
@pytest.mark.parametrize("peak", [1e3, 1e4])
@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
def test_a_precise_dark_ground_does_not_hold_a_picture_flat(side, peak):
    truth = peak * pyias.problems.shapes(n=side).truth
    b = np.random.default_rng(0).normal(truth, np.sqrt(1 + truth))
    sparsity = pyias.Increments(b.shape)
    x = pyias.solve(pyias.Identity(b.shape), b, sparsity=sparsity, weights=1 / (1 + truth)).x
    assert np.std(x - truth) < np.std(b - truth)


@pytest.mark.filterwarnings("ignore::pyias.FitWarning")
@pytest.mark.parametrize("seed", range(3))
def test_errors_in_the_operator_are_not_taken_for_signal(seed):
    rng, truth = np.random.default_rng(seed), np.pad(np.ones((7, 9)), [(4, 5), (3, 4)])
    blur = np.exp(-((np.linspace(0, 15, 64)[:, None] - np.arange(16)) ** 2) / 8)
    A = pyias.Separable(blur, blur)
    gains = 1 + ndimage.gaussian_filter(rng.normal(0, 0.2, A.output_shape), 2)
    b = rng.normal(gains * (A @ truth), 0.02)
    solver = pyias.Solver(A, sparsity=pyias.Increments(truth.shape))
    result, path = solver.solve(b), solver.path(b)
    assert path[-1].prediction_error < result.prediction_error
    assert error(result.x, truth) < 0.7 * error(path[-1].x, truth)
