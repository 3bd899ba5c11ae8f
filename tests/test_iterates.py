"""The IAS iterates against a dense implementation, and the paper's behaviour on its examples."""

import numpy as np
import pytest
from random_problems import differences, grid_differences
from scipy import linalg, ndimage

import pyias
from pyias import problems

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def early_stopped(M, b):
    w, residual = np.zeros(M.shape[1]), b
    direction = descent = M.T @ b
    for k in range(500):
        image = M @ direction
        length = descent @ descent / (image @ image)
        trial, left = w + length * direction, residual - length * image
        if k and left @ left + trial @ trial > 1.001 * (residual @ residual + w @ w):
            break
        w, residual, last = trial, left, descent
        if left @ left <= b.size:
            break
        descent = M.T @ residual
        direction = descent + descent @ descent / (last @ last) * direction
    return w


def ridge(M, b):
    return M.T @ np.linalg.solve(M @ M.T + np.eye(b.size), b)


def dense_ias(A, b, L, first, second, switch, inner, iterations):
    null = linalg.null_space(L)
    fit = null @ np.linalg.pinv(A @ null) if null.size else np.zeros(A.T.shape)
    oblique = np.eye(len(fit)) - fit @ A
    theta, switched = np.full(len(L), first.scale), np.zeros(len(L), bool)
    for t in range(iterations):
        to_x = oblique @ np.linalg.pinv(L / np.sqrt(theta)[:, None])
        x = fit @ b + to_x @ inner(A @ to_x, b - A @ fit @ b)
        y = L @ x
        if switch == "local":
            radius = np.sqrt(2 * second.scale)
            y = np.where(switched, np.clip(y, -radius, radius), y)
            x = np.linalg.solve(L, y) if L.shape[0] == L.shape[1] else x
            switched |= abs(y) < radius
        else:
            switched[:] = t >= switch
        theta = np.where(switched, second.theta(y), first.theta(y))
    return x, theta


SPARSITIES = {
    "x": (None, np.eye(48)),
    "start": (pyias.Increments(48, "start"), differences(48, "start")),
    "free": (pyias.Increments(48), differences(48, "free")),
    "order2": (pyias.Increments(48, order=2), differences(48, "free", 2)),
    "zero image": (pyias.Increments((6, 8), "zero"), grid_differences((6, 8), "zero")),
    "free volume": (pyias.Increments((3, 4, 4)), grid_differences((3, 4, 4), "free")),
}


@pytest.mark.parametrize("name", SPARSITIES)
@pytest.mark.parametrize("switch", [0, 2, 99, "local"])
@pytest.mark.parametrize("inner", [pyias.EarlyStopping(), pyias.Exact()])
def test_iterates_match_a_dense_implementation(name, switch, inner):
    sparsity, L = SPARSITIES[name]
    rng = np.random.default_rng(1)
    A, truth = (
        rng.standard_normal((30, 48)),
        np.repeat(rng.standard_normal(8) * (rng.random(8) < 0.5), 6),
    )
    b = A @ truth + rng.standard_normal(30)
    first, second = pyias.Gamma(eta=1e-2, scale=1e-2), pyias.InverseGamma(eta=-4.5, scale=3e-3)
    model = (
        pyias.LocalHybrid(first, second)
        if switch == "local"
        else pyias.GlobalHybrid(first, second, switch)
    )
    result = pyias.solve(
        A, b, noise_std=1, sparsity=sparsity, model=model, inner=inner, max_iter=5, tol=0
    )

    step = ridge if isinstance(inner, pyias.Exact) else early_stopped
    x, theta = dense_ias(A, b, L, first, second, switch, step, 5)
    np.testing.assert_allclose(result.x.ravel(), x, atol=1e-6 * abs(x).max())
    np.testing.assert_allclose(result.theta, theta, atol=1e-6 * theta.max())


def test_history_describes_the_iterates():
    A, b, *_ = problems.sensing(m=30, n=60, k=3)
    second, seen = pyias.InverseGamma(eta=-3, scale=1e-4), []
    model = pyias.GlobalHybrid(pyias.Gamma(eta=0.1, scale=1e-3), second, 3)
    result = pyias.solve(A, b, noise_std=0.02, model=model, callback=seen.append)
    history, before, last = result.history, seen[-2], seen[-1]
    misfit, xi = np.sum((A @ last.x - b) ** 2) / 0.02**2, last.theta / 1e-4
    penalty = np.sum(last.x**2 / (2 * last.theta) + 3 * np.log(xi) + 1 / xi)
    assert [each.number for each in seen] == list(range(1, result.n_iter + 1))
    assert list(history.stage[:4]) == [0, 0, 0, 1]
    assert history.objective[-1] == pytest.approx(misfit / 2 + penalty)
    assert history["residual_norm"][-1] == pytest.approx(np.sqrt(misfit))
    change = np.linalg.norm(last.theta - before.theta) / np.linalg.norm(before.theta)
    assert history.theta_change[-1] == pytest.approx(change)
    assert list(history.n_convex) == [np.sum(abs(each.x) < np.sqrt(2e-4)) for each in seen]


def test_a_hybrid_never_converges_before_its_second_model_has_had_an_x_step():
    A, b, *_ = problems.sensing(m=30, n=60, k=3)
    result = pyias.solve(A, b, noise_std=0.02, model=pyias.GlobalHybrid(switch_at=7), tol=1e9)
    assert result.converged and result.n_iter == 9


def four_models(gamma, inverse):
    first = pyias.Gamma(eta=gamma[0], scale=gamma[1])
    second = pyias.InverseGamma(eta=inverse[0], scale=inverse[1])
    return first, second, pyias.LocalHybrid(first, second), pyias.GlobalHybrid(first, second)


def solve_early(A, problem, model, **options):
    inner = pyias.EarlyStopping()
    return pyias.solve(
        A, problem.data, noise_std=problem.noise_std, model=model, inner=inner, **options
    )


def test_steps_as_in_the_paper():
    options = {"sparsity": pyias.Increments(500, "start"), "max_iter": 200}
    results = [
        [
            solve_early(each.matrix, each, model, **options)
            for each in map(problems.steps, range(10))
        ]
        for model in four_models((1e-2, 1e-5), (-4.5, 1e-5))
    ]
    gamma, inverse, local, hybrid = (
        [np.sum(abs(r.coefficients) > 0.05) for r in row] for row in results
    )
    assert 15 <= np.median(gamma) <= 21 and 15 <= np.median(local) <= 21
    assert np.median(inverse) == 4
    assert hybrid.count(5) >= 9
    assert all(5 <= result.history.inner_steps[-1] <= 7 for result in results[3])


def test_shapes_as_in_the_paper():
    problem = problems.shapes()
    A = pyias.Separable(problem.matrix, problem.matrix)
    options = {"sparsity": pyias.Increments((136, 136), "zero"), "bounds": (0, 1), "max_iter": 30}
    errors = [
        np.linalg.norm(solve_early(A, problem, model, **options).x - problem.truth)
        for model in four_models((1e-4, 1e-3), (-6.5, 1e-4))
    ]
    np.testing.assert_allclose(
        errors / np.linalg.norm(problem.truth), [0.168, 0.291, 0.151, 0.161], atol=0.01
    )


def test_stars_as_in_the_paper():
    problem = problems.stars()
    A = pyias.Separable(problem.matrix, problem.matrix)
    models = four_models((1e-5, 1e-4), (-4.5, 1e-6))
    for model, bright in zip(models, [187, 117, 187, 119], strict=True):
        x = solve_early(A, problem, model, max_iter=200).x
        assert ndimage.maximum_filter(x, 3)[problem.truth > 0].min() > 0.1
        assert np.sum(x > 0.1) == pytest.approx(bright, abs=6)
