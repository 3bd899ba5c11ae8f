"""A program written for release 0.1.0 (commit 39c0201), with each of its public names.

It must keep running as it is: add to it only what that release can run. It prints the answers of
fully stated models as JSON, and answers.json is what the release printed.
"""

import ctypes
import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import pyias
from pyias import (
    Analysis,
    AnnealedHybrid,
    ConvergenceWarning,
    Convolution,
    Dictionary,
    EarlyStopping,
    Exact,
    ExpectedSupport,
    FitWarning,
    Gamma,
    GeneralizedGamma,
    GlobalHybrid,
    Groups,
    History,
    Increments,
    InverseGamma,
    Iteration,
    LocalHybrid,
    Lp,
    Result,
    Separable,
    Solver,
    adjoint_test,
    solve,
)
from pyias.sklearn import IASRegressor

M, N, STD = 10, 12, 0.05
# Formulas, since NumPy's random streams may change.
A = np.sin(np.arange(1, M * N + 1) ** 2).reshape(M, N)
NOISE = STD * np.cos(np.arange(M) ** 2)
SPIKES = A @ (2 * np.eye(N)[3] - np.eye(N)[8]) + NOISE
STEP = A @ np.repeat([0.0, 1], N // 2) + NOISE
CONVEX, GREEDY = Gamma(eta=0.01, scale=0.01), InverseGamma(eta=-4.5, scale=1e-4)
STATED = {"noise_std": STD, "model": CONVEX, "tol": 1e-9, "max_iter": 5000}
answers = {}


def keep(name, values):
    values = np.ravel(values)
    parts = np.r_[values.real, values.imag] if np.iscomplexobj(values) else values
    answers[name] = [round(float(value), 7) for value in parts]


def record(name, matrix=A, b=SPIKES, **options):
    keep(name, solve(matrix, b, **STATED | options).x)


def models():
    for name, model in {
        "gamma": Gamma(beta=1.6, scale=np.linspace(0.01, 0.02, N)),
        "generalized gamma": GeneralizedGamma(1.5, eta=0.1, scale=0.1),
        "lasso": Lp(1, scale=0.01),
        "expected support": Gamma(eta=0.01, scale=ExpectedSupport(2, 100)),
        "local": LocalHybrid(CONVEX, GREEDY, False),
        "global": GlobalHybrid(CONVEX, GREEDY, 20),
        "global when converged": GlobalHybrid(first=CONVEX, second=GREEDY, switch_at="converged"),
        "annealed": AnnealedHybrid(CONVEX, GREEDY),
    }.items():
        record(name, model=model)
    record("ten plain iterations", inner=Exact(1e-12, False), tol=0, max_iter=10)
    record("ten early-stopped iterations", inner=EarlyStopping(1.001, 50), tol=0, max_iter=10)
    keep("theta", GREEDY.theta(y=[0, 0.1, 1]))

    model = GeneralizedGamma(r=2, beta=1, scale=3)
    assert (model.r, model.eta, model.beta, model.scale, Lp(p=0.5).p) == (2, 0.5, 1, 3, 0.5)
    assert vars(ExpectedSupport(size=2, snr=9)) == {"size": 2, "snr": 9}
    assert LocalHybrid(first=CONVEX, second=GREEDY, project=True).project
    assert GlobalHybrid().switch_at == 10
    assert (AnnealedHybrid().first.r, AnnealedHybrid(second=GREEDY).second.r) == (1, -1)
    assert Exact() == Exact(tol=1e-10, accelerate=True)
    assert EarlyStopping() == EarlyStopping(tau=1.001, max_steps=500)


def sparsities():
    chain = np.c_[np.arange(N - 1), np.arange(1, N)]
    for name, sparsity in {
        **{each: Increments(N, each) for each in ("free", "zero", "periodic", "start")},
        "second order": Increments(shape=N, boundary="free", order=2),
        "isotropic": Increments((3, 4), isotropic=True),
        "graph": Increments.on_graph(chain, N, [0]),
        "analysis": Analysis(sp.csr_matrix(np.diff(np.eye(N), axis=0))),
        "dictionary": Dictionary(np.tril(np.ones((N, N)))),
        "groups": Groups(np.arange(N) // 3),
        "groups of increments": Groups(np.arange(N - 1) // 2, Increments(N)),
    }.items():
        record(name, b=STEP, sparsity=sparsity)

    grid, graph = Increments((3, 4)), Increments.on_graph(edges=chain, n=N, fixed=[0])
    assert (grid.shape, grid.boundary, grid.order, grid.isotropic) == ((3, 4), "free", 1, False)
    assert (graph.edges.shape, graph.n, list(graph.fixed)) == ((N - 1, 2), N, [0])
    assert Analysis(L=A).L.shape == Dictionary(W=A).W.shape == (M, N)
    groups = Groups(labels=["b", "a", "b"], of=None)
    assert list(groups.labels) == [1, 0, 1] and groups.of is None


def operators():
    for name, matrix in {"sparse": sp.coo_matrix(A), "matrix-free": aslinearoperator(A)}.items():
        record(name, matrix)
    record("complex", A + 1j * A[::-1], (1 - 2j) * (SPIKES + 1j * SPIKES[::-1]))
    record("real x", A + 1j * A[::-1], SPIKES + 1j * SPIKES[::-1], real=True)
    blur = Convolution([1, 2, 4], N, "full", "reflect", 2)
    image = Separable(A[:2, :3], A[:5, :4])
    for name, operator in {"convolution": blur, "separable": image}.items():
        x = np.arange(N).reshape(operator.input_shape)
        y = operator @ x
        assert y.shape == operator.output_shape and operator.shape == (y.size, N)
        assert operator.dtype == float and adjoint_test(operator, 1e-9) < 1e-9
        assert np.array_equal(operator.matvec(x=x), y)
        assert np.array_equal(operator.H @ y, operator.rmatvec(y=y))
        assert np.allclose(y.ravel() @ operator, (operator.T @ y).ravel())
        keep(name, y)
    same = Convolution(kernel=[1, 2], shape=N, mode="same", boundary="zero", stride=1)
    assert (list(same.kernel), same.mode, same.boundary) == ([1, 2], "same", "zero")
    assert same.stride == (1,) and len(image.factors) == 2
    assert adjoint_test(A=A, rtol=1e-9) < 1e-9


def compiled():
    """The struct of compiled.pxd, as an extension that was built for the release fills it."""

    def product(matrix):
        @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, *[ctypes.POINTER(ctypes.c_double)] * 2)
        def function(context, values, output):
            image = matrix @ np.ctypeslib.as_array(values, matrix.shape[1:])
            np.ctypeslib.as_array(output, matrix.shape[:1])[:] = image
            return context - 7

        return function

    products = product(A), product(A.T)
    addresses = (ctypes.cast(each, ctypes.c_void_p).value for each in products)
    struct, name = (ctypes.c_size_t * 5)(M, N, 7, *addresses), b"pyias.CompiledOperator"
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    record("compiled", signature(("PyCapsule_New", ctypes.pythonapi))(struct, name, None))


def keywords():
    record("covariance", noise_std=None, noise_cov=STD**2 * (np.eye(M) + 0.1))
    record("a level for each datum", noise_std=np.linspace(STD, 2 * STD, M))
    record("mask", b=np.ma.masked_array(SPIKES, np.arange(M) == 4))
    record("bounds", bounds=(-0.5, None))
    record("unpenalized", unpenalized=[0, -1])
    record("start", x0=np.ones(N), theta0=1, progress=False, threads=2, memory_limit=1e9)

    seen = []
    stopped = solve(A=A, b=SPIKES, callback=lambda step: seen.append(step) or True, **STATED)
    (step,) = seen
    assert isinstance(step, Iteration) and stopped.stop_reason == "callback"
    assert step.number == 1 and step.x.shape == step.theta.shape == (N,)
    assert isinstance(stopped.history, History)
    for name in [
        "stage",
        "objective",
        "residual_norm",
        "inner_steps",
        "theta_change",
        "optimality",
    ]:
        assert getattr(stopped.history, name)[0] == stopped.history[name][0] == getattr(step, name)
    assert dict(stopped.history)["n_convex"][0] == step.n_convex

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(A, SPIKES, **STATED | {"max_iter": 1, "inner": Exact(accelerate=False)})
        solve(A, SPIKES, **STATED | {"bounds": (0, 0.1)})
    assert {each.category for each in caught} >= {ConvergenceWarning, FitWarning}


def solvers():
    solver = pickle.loads(pickle.dumps(Solver(A=A, **STATED)))
    result = solver.solve(SPIKES, np.zeros(N), 0.01)
    assert isinstance(result, Result) and result.converged and result.stop_reason == "converged"
    assert result.n_iter > 0 and result.noise_std == STD and result.model.scale == 0.01
    assert result.support[[3, 8]].all() and np.array_equal(result.coefficients, result.x)
    keep("variances", result.theta)
    keep("error bars", solver.posterior_std(result))
    keep("joint", solver.solve_joint([SPIKES, STEP], None, None).x)
    with ThreadPoolExecutor(2) as pool:
        keep("many", [each.x for each in solver.solve_many([SPIKES, STEP], pool, warm_start=True)])

    solver.solve(b=SPIKES, x0=None, theta0=None)
    solver.solve_joint(frames=[SPIKES], x0=None, theta0=None)
    solver.solve_many(frames=[SPIKES], executor=None)
    for draw in solver.posterior_std, solver.sample:
        assert np.array_equal(draw(result, 3, 1), draw(result=result, samples=3, seed=1))
    assert solver.sample(result).shape == (1, N)


def submodules():
    problems = pyias.problems
    for name, sizes in {"steps": {}, "shapes": {"n": 20}, "stars": {"n": 16}}.items():
        make = getattr(problems, name)
        assert np.array_equal(make(1, *sizes.values()).data, make(seed=1, **sizes).data)
    problem = problems.sensing(seed=1, m=40, n=80, k=3)
    X, y, std, truth = problems.sensing(1, 40, 80, 3)
    assert isinstance(problem, problems.Problem) and problem.noise_std == std
    assert np.array_equal(problem.matrix, X) and np.array_equal(problem.truth, truth)
    assert np.array_equal(solve(X, y).support, truth != 0)

    rest = {"fit_intercept": True, "positive": False, "groups": None}
    regressor = IASRegressor(CONVEX, noise_std=STD, max_iter=5000, tol=1e-9, **rest)
    regressor.fit(X=A, y=SPIKES + 3)
    keep("regressor", [*regressor.coef_, regressor.intercept_, *regressor.predict(X=A[:2])])
    assert regressor.support_[3] and regressor.noise_std_ == STD and regressor.n_iter_ > 0
    assert IASRegressor(model=None).fit(X, y).score(X, y) > 0.9

    ax, plot = plt.subplots()[1], pyias.plot
    result = solve(A, SPIKES, noise_std=STD, model=LocalHybrid())
    picture = solve(A, STEP, sparsity=Increments((3, 4)), **STATED)
    assert plot.reconstruction(result, np.zeros(N), ax=ax, color="k") is ax
    assert plot.reconstruction(result=picture, truth=None, ax=ax) is ax
    assert plot.profile(picture, np.zeros((3, 4)), row=1, ax=ax) is ax
    for draw in plot.log_theta, plot.inner_steps, plot.convexity_map:
        assert draw(result=result, ax=ax) is ax
    assert isinstance(pyias.__version__, str)


warnings.simplefilter("ignore", UserWarning)
for part in models, sparsities, operators, compiled, keywords, solvers, submodules:
    part()
lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in answers.items())
print("{\n" + ",\n".join(lines) + "\n}")
