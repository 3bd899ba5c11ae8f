"""Factor and solve of a weighted grid Laplacian: pyias, CHOLMOD and SciPy's SuperLU.

The symbolic analysis is left out for pyias and CHOLMOD; SciPy offers no way to reuse SuperLU's.
Assembling the matrix from the weights is timed for pyias alone. CHOLMOD gets the fastest of its
orderings and methods, found by trial, on the system's BLAS: install an optimised one, such as
Debian's libopenblas0-pthread, beside libsuitesparse-dev.
"""

import ctypes
import functools
import os
import subprocess
import tempfile
import weakref
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from pyias import Increments

from .numpy_ias import grid_increments, superlu
from .report import Report, Row, Unavailable
from .timing import Spread, interleaved

SOLVES = 6
ORDERINGS = {"AMD": 2, "METIS": 3, "NESDIS": 4}


class Pyias:
    name, setting = "pyias", "nested dissection"

    def __init__(self, side: int, weights: np.ndarray, threads: int) -> None:
        factor = Increments((side, side), "zero")._native()._factor(threads=threads)
        self.factorize = functools.partial(factor.factorize, weights)
        self.solve = factor.solve


class SuperLU:
    name, setting = "SuperLU", "MMD_AT_PLUS_A, symmetric mode"

    def __init__(self, matrix: sp.csc_matrix) -> None:
        self.matrix = matrix

    def factorize(self) -> None:
        self.solve = superlu(self.matrix)


@functools.cache
def cholmod_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name("cholmod_shim.c"), f"{folder}/shim.so"
        command = [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", source, "-o", target]
        try:
            flags = ["-I/usr/include/suitesparse", "-lcholmod"]
            subprocess.run(command + flags, check=True, capture_output=True)
            library = ctypes.CDLL(target)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Unavailable("it needs a C compiler and Debian's libsuitesparse-dev") from error
    library.peer_analyze.restype = ctypes.c_void_p
    library.peer_flops.restype = library.peer_entries.restype = ctypes.c_double
    # CHOLMOD asks OpenMP for four threads whatever the limit, which only slows it on few cores.
    if hasattr(library, "omp_set_max_active_levels"):
        library.omp_set_max_active_levels(0)
    return library


class Cholmod:
    name = "CHOLMOD"

    def __init__(self, matrix: sp.csc_matrix, ordering: str, supernodal: bool) -> None:
        from threadpoolctl import threadpool_info

        self.library = cholmod_library()
        self.upper = upper = sp.triu(matrix, format="csc")
        upper.sort_indices()
        blas = [i for i in threadpool_info() if i["user_api"] == "blas"]
        system = [i["internal_api"] for i in blas if "site-packages" not in i["filepath"]]
        method = f"supernodal on {system[0] if system else 'reference BLAS'}"
        self.setting = f"{ordering}, {method if supernodal else 'simplicial'}"
        arrays = upper.indptr.ctypes, upper.indices.ctypes, upper.data.ctypes
        self.peer = ctypes.c_void_p(
            self.library.peer_analyze(upper.shape[0], *arrays, ORDERINGS[ordering], supernodal)
        )
        weakref.finalize(self, self.library.peer_free, self.peer)
        self.flops = self.library.peer_flops(self.peer)
        self.entries = self.library.peer_entries(self.peer)

    def factorize(self) -> None:
        if not self.library.peer_factorize(self.peer):
            raise RuntimeError(f"CHOLMOD failed with {self.setting}")

    def solve(self, v: np.ndarray) -> np.ndarray:
        out = np.empty_like(v)
        self.library.peer_solve(self.peer, v.ctypes, out.ctypes)
        return out


Factor = Pyias | SuperLU | Cholmod


def weighted_laplacian(side: int) -> tuple[np.ndarray, sp.csc_matrix, np.ndarray]:
    """Weights that span six orders of magnitude, their matrix, and a right-hand side."""
    random, increments = np.random.default_rng(side), grid_increments(side)
    weights = 10 ** random.uniform(0, 6, increments.shape[0])
    matrix = (increments.T @ sp.diags(weights) @ increments).tocsc()
    return weights, matrix, random.normal(size=side * side)


def time_rounds(solvers: list[Factor], v: np.ndarray, repeats: int) -> list[tuple[Spread, Spread]]:
    """For each solver, the seconds of a factorisation and of the solves after it."""
    works = {}
    for index, solver in enumerate(solvers):
        works[f"factor {index}"] = solver.factorize
        works[f"solve {index}"] = lambda solver=solver: [solver.solve(v) for _ in range(SOLVES)]
    times = list(interleaved(works, repeats, warm_up=False).values())
    return list(zip(times[::2], times[1::2], strict=True))


def fastest_cholmod(matrix: sp.csc_matrix, v: np.ndarray) -> Cholmod:
    def cost(solver: Cholmod) -> float:
        [(factor, solves)] = time_rounds([solver], v, 5 if v.size < 100_000 else 2)
        return (factor + solves).samples.min()

    # The simplicial method falls far behind on large grids, where a trial would take minutes.
    methods = (True, False) if v.size < 100_000 else (True,)
    return min((Cholmod(matrix, o, m) for o in ORDERINGS for m in methods), key=cost)


def compare(report: Report, side: int, repeats: int) -> list[Row]:
    weights, matrix, v = weighted_laplacian(side)
    solvers: list[Factor] = [Pyias(side, weights, threads=1), SuperLU(matrix)]
    with report.optional(Cholmod.name):
        solvers.append(fastest_cholmod(matrix, v))
    solvers[0].factorize()  # as the trial has warmed up CHOLMOD
    times, rows = time_rounds(solvers, v, repeats), []
    for solver, (factor, solves) in zip(solvers, times, strict=True):
        residual = np.linalg.norm(matrix @ solver.solve(v) - v) / np.linalg.norm(v)
        row = {"grid": f"{side}²", "solver": solver.name, "setting": solver.setting}
        row |= {"factor ms": factor.milliseconds, "solve ms": solves.milliseconds / SOLVES}
        row["residual"] = f"{residual:.0e}"
        if not isinstance(solver, Pyias):
            row["time ÷ pyias's"] = (factor + solves) / (times[0][0] + times[0][1])
        rows.append(row)
    return rows


def run(report: Report) -> None:
    plan = [(136, 5)] if report.quick else [(136, 25), (512, 5), (1024, 3)]
    rows = [row for side, repeats in plan for row in compare(report, side, repeats)]
    note = "The symbolic analysis is left out, except for SuperLU, which cannot reuse it."
    report.table(f"One factorisation and {SOLVES} solves", rows, note)
