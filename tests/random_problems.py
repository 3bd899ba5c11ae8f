"""Small random problems, degenerate ones among them, and an optimality test in plain NumPy."""

from dataclasses import dataclass, replace

import cvxpy
import numpy as np
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial import Delaunay

import pyias

MATRICES = ["gaussian", "blur", "graded", "low_rank", "holes", "duplicates", "scaled", "identity"]
SPARSITIES = ["x", "groups", "unpenalized", "line", "order2", "grid", "graph", "analysis"]
SPARSITIES += ["neighbors", "mesh"]


def differences(n, boundary, order=1):
    if boundary == "periodic":
        step = np.roll(np.eye(n), -1, axis=0) - np.eye(n)
        return step if order == 1 else step + step.T
    before, after = {"free": (0, 0), "start": (order, 0), "zero": (order, order)}[boundary]
    return np.diff(np.pad(np.eye(n), ((before, after), (0, 0))), order, axis=0)


def grid_differences(shape, boundary):
    blocks = []
    for axis, size in enumerate(shape):
        before, after = np.eye(int(np.prod(shape[:axis]))), np.eye(int(np.prod(shape[axis + 1 :])))
        blocks.append(np.kron(np.kron(before, differences(size, boundary)), after))
    return np.vstack(blocks)


def random_matrix(rng, kind, m, n):
    A = rng.standard_normal((m, n))
    if kind == "blur":
        offsets = np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)
        return np.exp(-0.5 * (offsets / rng.uniform(0.02, 0.2)) ** 2)
    if kind == "graded":
        u, s, vt = np.linalg.svd(A, full_matrices=False)
        return (u * np.geomspace(1, 10.0 ** -rng.uniform(2, 12), s.size)) @ vt
    if kind == "low_rank":
        return A[:, : max(1, n // 6)] @ rng.standard_normal((max(1, n // 6), n))
    if kind == "holes":
        return A * (rng.random((m, n)) < 0.3) * (rng.random(n) < 0.8) * (rng.random((m, 1)) < 0.8)
    if kind == "duplicates":
        return A[:, rng.integers(max(1, n // 2), size=n)]
    if kind == "scaled":
        return A * 10.0 ** rng.uniform(-2, 2, n)
    return np.eye(m, n) if kind == "identity" else A


def random_sparsity(rng, kind, n):
    """The keywords for pyias, the dense L, and a label for each of its rows."""
    keywords, L, labels = {}, np.eye(n), None
    if kind == "groups":
        labels = np.unique(rng.integers(max(1, n // 3), size=n), return_inverse=True)[1]
        keywords["sparsity"] = pyias.Groups(labels)
    elif kind == "unpenalized" and n > 2:
        free = rng.choice(n, 2, replace=False)
        keywords["unpenalized"], L = free, np.delete(L, free, axis=0)
    elif kind in ("line", "order2") and n > 3:
        boundary, order = rng.choice(["free", "zero", "start", "periodic"]), 1 + (kind == "order2")
        keywords["sparsity"] = pyias.Increments(n, str(boundary), order=order)
        L = differences(n, boundary, order)
    elif kind == "grid" and n % 4 == 0 and n > 8:
        boundary = str(rng.choice(["free", "zero"]))
        keywords["sparsity"] = pyias.Increments((4, n // 4), boundary)
        L = grid_differences((4, n // 4), boundary)
        if rng.random() < 0.3:
            labels = np.arange(len(L)) // 2
            keywords["sparsity"] = pyias.Groups(labels, of=keywords["sparsity"])
    elif kind in ("neighbors", "mesh") and n % 4 == 0 and n > 8:
        # Other tests check these two matrices against closed forms.
        if kind == "mesh":
            points = rng.random((n, 2))
            sparsity = pyias.Increments.on_mesh(points, Delaunay(points).simplices)
        else:
            boundary, neighbors = str(rng.choice(["free", "zero"])), int(rng.choice([8, 16]))
            sparsity = pyias.Increments((n // 4, 4), boundary, neighbors=neighbors)
        keywords["sparsity"], L = sparsity, np.transpose([*map(sparsity._native()._apply, L)])
        labels = np.arange(len(L)) // 2 if kind == "mesh" else None
    elif kind == "graph" and n > 2:
        edges = np.array([rng.choice(n, 2, replace=False) for _ in range(rng.integers(1, 2 * n))])
        keywords["sparsity"] = pyias.Increments.on_graph(edges, n)
        L = np.eye(n)[edges[:, 1]] - np.eye(n)[edges[:, 0]]
    elif kind == "analysis":
        L = rng.standard_normal((rng.integers(1, 2 * n + 1), n))
        L *= rng.random(L.shape) < 3 / n
        keywords["sparsity"] = pyias.Analysis(L)
    return keywords, L, np.arange(len(L)) if labels is None else labels


@dataclass
class Case:
    A: np.ndarray
    b: np.ndarray
    noise_std: float
    L: np.ndarray
    labels: np.ndarray
    low: np.ndarray
    high: np.ndarray
    keywords: dict

    def solve(self, form=np.asarray, **options):
        options = {"noise_std": self.noise_std, **self.keywords, **options}
        return pyias.solve(form(self.A), self.b, **options)

    def standardized(self):
        """The case whose L measures each group of columns by its image in the data."""
        A, L = self.A.copy(), self.L.copy()
        weights = np.broadcast_to(self.noise_std, len(A))[:, None] ** -2.0
        bounded = np.isfinite([self.low, self.high]).any()
        for members in (np.flatnonzero(self.labels == g) for g in np.unique(self.labels)):
            gram = self.A[:, members].T @ (weights * self.A[:, members])
            if len(members) == 1 or not gram.any():
                continue
            gram /= gram.diagonal().mean()
            if bounded:
                root = np.diag(np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** 0.5)
            else:
                # The model has no unknown for a combination of columns that all but cancels.
                lengths = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** 0.5
                sizes, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
                sizes, vectors = sizes[sizes > 1e-9], vectors[:, sizes > 1e-9]
                root = vectors * np.sqrt(sizes) @ vectors.T * lengths
                A[:, members] = A[:, members] / lengths @ vectors @ vectors.T * lengths
            L[np.ix_(members, members)] = root
        return replace(self, A=A, L=L)

    def norms(self, x):
        return np.sqrt(np.bincount(self.labels, (self.L @ x.ravel()) ** 2))

    def objective(self, model, x):
        y = self.norms(x)
        theta = np.maximum(model.theta(y), 1e-300)
        xi = theta / model.scale
        penalty = y**2 / (2 * theta) - model.eta * np.log(xi) + xi**model.r
        return 0.5 * np.sum((self.A @ x.ravel() - self.b) ** 2) / self.noise_std**2 + penalty.sum()

    def minimise(self, p, scale):
        """CVXPY's minimiser for the Lp model."""
        r, x = p / (2 - p), cvxpy.Variable(self.A.shape[1])
        factor = (
            (1 + r)
            / (2 * r) ** (r / (r + 1))
            / np.broadcast_to(scale, self.labels.max() + 1) ** (p / 2)
        )
        if self.labels.size == factor.size:
            norms = cvxpy.abs(self.L[np.argsort(self.labels)] @ x)
        else:
            norms = cvxpy.hstack(
                [cvxpy.norm(self.L[self.labels == g] @ x) for g in range(factor.size)]
            )
        misfit = cvxpy.sum_squares(self.A / self.noise_std @ x - self.b / self.noise_std) / 2
        low, high = np.isfinite(self.low), np.isfinite(self.high)
        limits = [x[low] >= self.low[low], x[high] <= self.high[high]]
        cvxpy.Problem(cvxpy.Minimize(misfit + factor @ norms**p), limits).solve(cvxpy.CLARABEL)
        if x.value is None:
            raise cvxpy.SolverError("no solution")
        return np.clip(x.value, self.low, self.high)

    def excess(self, model, x):
        """How far the objective of an Lp model lies above CVXPY's, relatively."""
        theirs = self.objective(model, self.minimise(model.p, model.scale))
        floor = 1e-10 * np.sum((self.b / self.noise_std) ** 2)
        return (self.objective(model, x) - theirs) / (theirs + floor)

    def violation(self, model, x):
        """The least projected subgradient, relative to its terms, beyond what rounding leaves."""
        A, b, L, x = self.A / self.noise_std, self.b / self.noise_std, self.L, x.ravel()
        columns = np.linalg.norm(A, axis=0)
        columns[columns == 0] = columns.max() or 1
        norms = self.norms(x)
        slope = np.broadcast_to(np.sqrt(2 / model.scale), norms.shape)
        # At the kink of an ℓ1 penalty any force within the slope will do.
        misfit = np.sum((A @ x - b) ** 2)
        kinked = model.r == 1 and model.eta == 0
        loose = kinked & (slope * norms <= 1e-6 * (misfit + slope @ norms) + 1e-14 * b @ b)
        theta = model.theta(norms)
        weights = (1 / np.where(loose | (theta == 0), np.inf, theta))[self.labels]
        data_part, pull = A.T @ (A @ x - b), L.T @ (weights * (L @ x))

        rows, eye = loose[self.labels], np.eye(x.size)
        free = np.hstack(
            [L[rows].T * slope[self.labels][rows], -eye[:, x <= self.low], eye[:, x >= self.high]]
        )
        left = (data_part + pull) / columns
        size = max(np.linalg.norm(data_part / columns), np.linalg.norm(pull / columns))
        if free.size and size > 0:
            free = free / columns[:, None] / size
            lengths = np.maximum(np.linalg.norm(free, axis=0), 1e-100)
            is_force = np.arange(free.shape[1]) < rows.sum()
            limits = np.where(is_force, -lengths, 0), np.where(is_force, lengths, np.inf)
            fit = lsq_linear(free / lengths, -left / size, limits, "bvls", 1e-14, max_iter=2000)
            left = fit.fun * size
        rounding = abs(A).T @ (abs(A) @ abs(x) + abs(b)) + abs(L).T @ (weights * (abs(L) @ abs(x)))
        excess = (
            np.linalg.norm(left)
            - 1e-13 * np.linalg.norm(rounding / columns)
            - 1e-12 * np.linalg.norm(b)
        )
        return max(excess, 0) / max(size, 1e-300)


def random_case(seed, matrix=None, sparsity=None, bounded=None, size=40):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, size, 2)
    matrix, sparsity = matrix or rng.choice(MATRICES), sparsity or rng.choice(SPARSITIES)
    n = 4 * (n // 4 + 3) if sparsity in ("grid", "neighbors", "mesh") else n
    A = random_matrix(rng, matrix, m, n)
    keywords, L, labels = random_sparsity(rng, sparsity, n)
    truth = rng.standard_normal(n) * (rng.random(n) < 0.15)
    truth = truth if sparsity in SPARSITIES[:3] else truth.cumsum()
    noise_std = 10.0 ** rng.uniform(-4, 0) * max(abs(A @ truth).max() or 1, 1e-70)
    b = A @ truth + noise_std * rng.standard_normal(m)

    low, high = np.full(n, -np.inf), np.full(n, np.inf)
    if rng.random() < 0.35 if bounded is None else bounded:
        choices = [
            (0, np.inf),
            (-0.5, 0.5),
            (0.1, 1),
            (-np.inf, 0.2),
            (-rng.random(n), rng.random(n)),
        ]
        low[:], high[:] = choices[rng.integers(len(choices))]
        keywords["bounds"] = (low, high)
    return Case(A, b, float(noise_std), L, labels, low, high, keywords)


def random_convex_model(rng, case):
    sensitivity = np.mean(case.A**2) * len(case.A) / case.noise_std**2 or 1
    scale = None if rng.random() < 0.4 else 10.0 ** rng.uniform(-4, 2) / sensitivity
    return [
        pyias.Gamma(scale=scale),
        pyias.Gamma(eta=10.0 ** rng.uniform(-7, 1), scale=scale),
        pyias.Lp(1, scale=scale),
        pyias.Lp(rng.uniform(1.1, 1.9), scale=scale),
        pyias.GeneralizedGamma(rng.uniform(1, 3), eta=10.0 ** rng.uniform(-4, 0), scale=scale),
    ][rng.integers(5)]


FORMS = [np.asarray, np.asfortranarray, sp.csr_matrix, sp.csc_matrix, aslinearoperator]
