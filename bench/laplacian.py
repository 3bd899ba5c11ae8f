"""Factor and solve of a weighted grid Laplacian: pyias, CHOLMOD and SciPy's SuperLU.

The symbolic analysis is left out for pyias and CHOLMOD; SciPy offers no way to reuse SuperLU's.
Assembling the matrix from the weights is timed for pyias alone. CHOLMOD gets the fastest of its
orderings and methods, found by trial, on the system's BLAS: install an optimised one, such as
Debian's libopenblas0-pthread, beside libsuitesparse-dev.
"""

import argparse
import ctypes
import functools
import os
import subprocess
import tempfile
import time
import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_info, threadpool_limits

from pyias._sparsity import Increments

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
        options = {"SymmetricMode": True}
        self.solve = splu(self.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


@functools.cache
def cholmod_library() -> ctypes.CDLL | None:
    """None where CHOLMOD or a C compiler is missing."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name("cholmod_shim.c"), f"{folder}/shim.so"
        command = [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", source, "-o", target]
        try:
            flags = ["-I/usr/include/suitesparse", "-lcholmod"]
            subprocess.run(command + flags, check=True, capture_output=True)
            library = ctypes.CDLL(target)
        except (OSError, subprocess.CalledProcessError):
            return None
    library.peer_analyze.restype = ctypes.c_void_p
    # CHOLMOD asks OpenMP for four threads whatever the limit, which only slows it on few cores.
    if hasattr(library, "omp_set_max_active_levels"):
        library.omp_set_max_active_levels(0)
    return library


class Cholmod:
    name = "CHOLMOD"

    def __init__(self, matrix: sp.csc_matrix, ordering: str, supernodal: bool) -> None:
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

    def factorize(self) -> None:
        if not self.library.peer_factorize(self.peer):
            raise RuntimeError(f"CHOLMOD failed with {self.setting}")

    def solve(self, v: np.ndarray) -> np.ndarray:
        out = np.empty_like(v)
        self.library.peer_solve(self.peer, v.ctypes, out.ctypes)
        return out


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def time_round(solver, v: np.ndarray) -> tuple[float, float]:
    """Seconds for a factorisation, and for one of the solves after it."""
    factor = seconds(solver.factorize)
    return factor, seconds(lambda: [solver.solve(v) for _ in range(SOLVES)]) / SOLVES


def fastest_cholmod(matrix: sp.csc_matrix, v: np.ndarray) -> Cholmod:
    def cost(solver: Cholmod) -> float:
        rounds = [time_round(solver, v) for _ in range(5 if v.size < 100_000 else 2)]
        return min(factor + SOLVES * solve for factor, solve in rounds)

    # The simplicial method falls far behind on large grids, where a trial would take minutes.
    methods = (True, False) if v.size < 100_000 else (True,)
    return min((Cholmod(matrix, o, m) for o in ORDERINGS for m in methods), key=cost)


def compare(side: int, repeats: int, threads: int) -> list[dict]:
    rng = np.random.default_rng(side)
    line, eye = sp.eye(side + 1, side) - sp.eye(side + 1, side, -1), sp.eye(side)
    increments = sp.vstack([sp.kron(line, eye), sp.kron(eye, line)]).tocsr()
    weights = 10 ** rng.uniform(0, 6, increments.shape[0])
    matrix = (increments.T @ sp.diags(weights) @ increments).tocsc()
    v = rng.normal(size=side * side)

    solvers = [Pyias(side, weights, threads), SuperLU(matrix)]
    if cholmod_library():
        solvers.append(fastest_cholmod(matrix, v))
    solvers[0].factorize()
    rounds = np.array([[time_round(solver, v) for solver in solvers] for _ in range(repeats)])
    return [
        {
            "side": side,
            "threads": threads,
            "solver": solver.name,
            "setting": solver.setting,
            "factor_seconds": factor.tolist(),
            "solve_seconds": solve.tolist(),
            "total_seconds": (factor + SOLVES * solve).tolist(),
            "residual": float(np.linalg.norm(matrix @ solver.solve(v) - v) / np.linalg.norm(v)),
        }
        for solver, (factor, solve) in zip(solvers, rounds.transpose(1, 2, 0), strict=True)
    ]


def run(quick: bool, threads: int = 1) -> list[dict]:
    """A record for each grid and solver, with a time for each of the interleaved repeats.

    ``total_seconds`` is one factorisation and six solves. ``residual`` is relative.
    """
    plan = [(136, 9), (512, 3)] if quick else [(136, 25), (512, 5), (1024, 3)]
    cholmod_library()  # Loads its BLAS, so that the limit reaches it.
    with threadpool_limits(threads):
        return [record for side, repeats in plan for record in compare(side, repeats, threads)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the largest grid")
    parser.add_argument("--threads", type=int, default=1)
    print("grid   solver   factor ms  solve ms  against pyias (range)  residual  setting")
    for record in run(**vars(parser.parse_args())):
        if record["solver"] == Pyias.name:
            ours = np.array(record["total_seconds"])
        ratios = record["total_seconds"] / ours
        factor, solve = (1e3 * np.median(record[f"{step}_seconds"]) for step in ("factor", "solve"))
        print(
            f"{record['side']:4}²  {record['solver']:8} {factor:9.2f} {solve:9.2f} "
            f"{np.median(ratios):7.1f} ({ratios.min():4.1f} to {ratios.max():4.1f}) "
            f"{record['residual']:9.1e}  {record['setting']}"
        )


if __name__ == "__main__":
    main()
