"""`solve` and `Solver`."""

from __future__ import annotations

import dataclasses
import itertools
import math
import reprlib
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from . import _core
from ._assemble import Observed, assemble, assemble_posterior, warnings_of
from ._batch import solve_frames
from ._checks import Array, count, flag, number, real_array
from ._inner import EarlyStopping, Exact
from ._inputs import Inputs, Sparsity
from ._layout import Layout, interleaved
from ._models import Model
from ._noise import Noise, Smooth
from ._posterior import Posterior
from ._progress import Bar
from ._result import Iteration, Result
from ._unwrap import snapshot

_MOST_FOR_EXACT_POSTERIOR = 3000
_DEFAULT_SAMPLES = 100
_DEFAULT = _core.Options()
_ARRAY_KEYWORDS = ("noise_std", "noise_cov", "unpenalized", "bounds", "x0", "theta0", "weights")


class Solver:
    """Recovers x from b = A x + e, for one A and any number of b. Threads may share one.

    It minimises ``½‖b − Ax‖² + Σ (y²/2θ − η log(θ/ϑ) + (θ/ϑ)ʳ)`` over x and the variances θ, where
    the misfit is whitened and y holds the sparse coefficients of x.

    Parameters
    ----------
    A
        An array, a sparse matrix, `Separable`, `Convolution`, a Dask array, or anything with
        ``shape``, ``matvec`` and ``rmatvec``. A dense array or an operator is borrowed: leave it
        unchanged while in use. Every other argument is copied.
    noise_std, noise_cov
        A scalar or a value for each datum; or a matrix. With neither, one level is estimated.
    sparsity
        What is sparse: x itself, or `Increments`, `Patches`, `Analysis`, `Dictionary` or `Groups`.
    unpenalized
        Indices of unknowns that carry no penalty. `sparsity` describes the others.
    model
        A hypermodel or a hybrid; automatic by default.
    inner
        `Exact` (the default) or `EarlyStopping`.
    bounds
        ``(low, high)``: scalars, arrays or None.
    real
        Whether x is real although A or b is complex.
    max_iter, tol
        The limit on iterations, and the relative optimality at which to stop; 0 never stops.
    x0, theta0
        Where every solve starts, unless it is told otherwise.
    callback
        Called with an `Iteration` after each one. A true return value stops the solve.
    progress
        Whether to show a bar. By default, only for long work in a terminal or notebook.
    threads
        By default OMP_NUM_THREADS, or every core allowed. The result does not depend on it.
    memory_limit
        In bytes. A problem that needs more is refused with MemoryError.
    strength
        A factor on the automatic penalty: 2 gives a simpler answer, and 0.5 keeps more detail.
    weights
        Relative precisions: datum i has the deviation ``noise_std / √weights[i]``, where
        `noise_std` is stated or estimated. A weight of zero leaves a datum out.
    noise
        `Outliers`, `Poisson`, `PoissonGaussian` or `Correlated`; white and Gaussian by default.
    background
        `Smooth`, for b = A x + background + e.
    """

    def __init__(
        self,
        A: Any,
        *,
        noise_std: ArrayLike | None = None,
        noise_cov: ArrayLike | None = None,
        sparsity: Sparsity | None = None,
        unpenalized: ArrayLike | None = None,
        model: Model | None = None,
        inner: Exact | EarlyStopping | None = None,
        bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
        real: bool = False,
        max_iter: int = _DEFAULT.max_iter,
        tol: float = _DEFAULT.tol,
        x0: ArrayLike | None = None,
        theta0: ArrayLike | None = None,
        callback: Callable[[Iteration], object] | None = None,
        progress: bool | None = None,
        threads: int | None = None,
        memory_limit: float | None = None,
        strength: float = _DEFAULT.strength,
        weights: ArrayLike | None = None,
        noise: Noise | None = None,
        background: Smooth | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        if not isinstance(model, Model | None):
            raise TypeError(f"model must be None, a hypermodel or a hybrid, not {model!r}")
        if not isinstance(inner, Exact | EarlyStopping | None):
            raise TypeError(f"inner must be Exact() or EarlyStopping(), not {inner!r}")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {reprlib.repr(callback)}")
        if memory_limit is not None and not 1 <= number(memory_limit, "memory_limit") < 2**63:
            raise ValueError(f"memory_limit is {memory_limit}, but must be a positive byte count")
        self._model, self._inner, self._callback = model, inner or Exact(), callback
        self._max_iter, self._tol = count(max_iter, "max_iter"), number(tol, "tol")
        self._threads = 0 if threads is None else count(threads, "threads")
        self._memory_limit = int(memory_limit or 0)
        self._progress = None if progress is None else flag(progress, "progress")
        kept = _core.within_memory(self._memory_limit, lambda: self._kept(arguments))
        self._arguments, self._x0, self._theta0 = kept, kept["x0"], kept["theta0"]
        self._inputs = _core.within_memory(self._memory_limit, lambda: Inputs(**kept))
        self._strength = number(strength, "strength")
        self._cores: dict[bool, _core.Solver] = {}
        self._core_for(self._inputs.needs_complex)

    def solve(
        self, b: ArrayLike, x0: ArrayLike | None = None, theta0: ArrayLike | None = None
    ) -> Result:
        """Solves for one `b`, which may be a masked array.

        With a `Dictionary`, `x0` holds coefficients.
        """
        return _with_warnings(self._watched(b, x0, theta0, joint=False))[0]

    def path(self, b: ArrayLike, scales: Iterable[ArrayLike] | None = None) -> list[Result]:
        """Solves for one `b` at a series of scales, each from the answer at the one before.

        An item of `scales` is a `scale` of the solver's first hypermodel, which is ``Gamma()``
        alone by default: a scalar, or a value for each variance. Without `scales`, 13 run from
        eight times the automatic penalty to an eighth of it. Each result has its
        `prediction_error`, which `pyias.plot.path` draws.
        """
        if scales is not None and (isinstance(scales, str) or not np.iterable(scales)):
            raise TypeError(f"scales must be a sequence of scales, not {reprlib.repr(scales)}")
        given = [] if scales is None else [real_array(each, "scales").ravel() for each in scales]
        if scales is not None and not given:
            return []
        return _with_warnings(self._watched(b, None, None, joint=False, scales=given))

    def solve_joint(
        self, frames: ArrayLike, x0: ArrayLike | None = None, theta0: ArrayLike | None = None
    ) -> Result:
        """Solves for the data along axis 0 together, with one θ and so one support for all.

        The result's x, coefficients and support have the frames along axis 0.
        """
        return _with_warnings(self._watched(frames, x0, theta0, joint=True))[0]

    def solve_many(
        self, frames: Iterable[ArrayLike], executor: Any = None, *, warm_start: bool = False
    ) -> list[Result | Exception]:
        """Solves a problem for each item along axis 0, in parallel.

        `executor` is a ``concurrent.futures`` executor or a Dask ``Client``; by default the
        solver's threads do the work. With `warm_start`, frames start from the one before, in runs
        of 16. A frame that fails has its exception in place of a result, and a warning names it.
        """
        return solve_frames(self, frames, executor, flag(warm_start, "warm_start"))

    def posterior(
        self, b: ArrayLike, draws: int = 1000, chains: int = 4, seed: int = 0
    ) -> Posterior:
        """Draws of x that allow for not knowing its support, or where its edges lie.

        A sparse x, groups and a signal's increments have a spike-and-slab prior, and the noise
        level is sampled unless it is given. A picture has a heavy-tailed factor on each increment,
        and its draws are approximate. The `chains` start from `solve`, run in parallel, and warn
        if they have not mixed; the `model` serves only that start.
        """
        if isinstance(b, Result):
            raise TypeError("posterior takes the data b, not a Result")
        counts = count(chains, "chains"), count(draws, "draws")
        seed = count(seed, "seed", least=0, bits=64)
        data, layout, observed = self._observe(b, joint=False)
        with Bar(self._progress, " draws") as bar:
            raw = self._core_for(observed.is_complex).run_chains(
                data,
                self._inputs.grid_of(observed.shape),
                observed.native_mask(),
                counts[1],
                counts[0],
                seed,
                bar.tick,
                bar.reach,
            )
        for warning in warnings_of(raw):
            warnings.warn(warning, stacklevel=2)
        return assemble_posterior(raw, self._inputs, layout, observed, counts)

    def posterior_std(self, result: Result, samples: int | None = None, seed: int = 0) -> Array:
        """Standard deviations of x given the result's θ, with bounds left out.

        They take the support for known, so they are too small near a jump: see `posterior`.
        They are exact for up to 3000 unknowns. For more, or if `samples` is given, they come from
        that many (100) randomised solves, with a relative error of about 1/√(2 samples).
        """
        layout = self._layout_of(result)
        if samples is None:
            unknowns = math.prod(self._inputs.unknown_shape) * (layout.frames or 1)
            small = unknowns * (1 + layout.is_complex) <= _MOST_FOR_EXACT_POSTERIOR
            samples = 0 if small else _DEFAULT_SAMPLES
        else:
            samples = count(samples, "samples")
        flat = self._posterior(result, False, samples, seed)
        return np.abs(layout.unpack(flat, self._inputs.x_shape))

    def sample(self, result: Result, samples: int = 1, seed: int = 0) -> Array:
        """Draws of x given the result's θ, with bounds left out, along a new axis 0."""
        layout = self._layout_of(result)
        draws = self._posterior(result, True, count(samples, "samples"), seed).reshape(samples, -1)
        return np.stack([layout.unpack(draw, self._inputs.x_shape) for draw in draws])

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments,)

    @staticmethod
    def _kept(arguments: dict[str, Any]) -> dict[str, Any]:
        """With copies of what the caller may change later, bar a dense matrix or an operator."""
        names = _ARRAY_KEYWORDS + (("A",) if issparse(arguments["A"]) else ())
        copies = {name: snapshot(arguments[name], name) for name in names}
        if isinstance(noise := arguments["noise"], Noise):
            fields = {name: snapshot(value, name) for name, value in vars(noise).items()}
            copies["noise"] = dataclasses.replace(noise, **fields)
        return arguments | copies

    def _core_for(self, complex_data: bool) -> _core.Solver:
        if complex_data not in self._cores:
            options = _core.Options()
            options.model = [] if self._model is None else self._model._stages()
            options.inner = self._inner._native()
            options.max_iter, options.tol = self._max_iter, self._tol
            options.strength = self._strength
            options.threads, options.memory_limit = self._threads, self._memory_limit
            self._cores[complex_data] = _core.within_memory(
                self._memory_limit, lambda: self._inputs.native(complex_data, options)
            )
        return self._cores[complex_data]

    def _observe(self, b: ArrayLike, joint: bool) -> tuple[Array, Layout, Observed]:
        data, mask, frames = self._inputs.data(b, joint)
        is_complex = self._inputs.needs_complex or data.dtype.kind == "c"
        layout = Layout(is_complex and not self._inputs.real, frames)
        return interleaved(data, is_complex), layout, Observed(data.shape, is_complex, mask)

    def _watched(
        self, b: ArrayLike, x0: Any, theta0: Any, joint: bool, scales: list[Array] | None = None
    ) -> list[Result]:
        with Bar(self._progress, " iterations") as bar:
            if not bar.enabled:
                return self._run(b, x0, theta0, joint, scales=scales)

            trials = itertools.count(1)

            def progress(optimality: float | None) -> None:
                if optimality is None:
                    bar.advance(0, f"choosing the model, step {next(trials)}")
                else:
                    bar.advance(1, f"optimality {optimality:.1e}")

            return self._run(b, x0, theta0, joint, scales=scales, tick=bar.tick, progress=progress)

    def _run(
        self,
        b: ArrayLike,
        x0: Any = None,
        theta0: Any = None,
        joint: bool = False,
        *,
        after: Result | None = None,
        scales: list[Array] | None = None,
        threads: int | None = None,
        tick: Callable[[], None] | None = None,
        progress: Callable[[float | None], None] | None = None,
    ) -> list[Result]:
        """One result or, given `scales`, those of a path. It starts `after` that result."""
        inputs, callback = self._inputs, self._callback
        data, layout, observed = self._observe(b, joint)
        if after is not None:
            x0, theta0 = self._start_after(after, layout)
        theta0 = self._theta0 if theta0 is None else theta0

        def on_iteration(number: int, x: Array, theta: Array, record: dict[str, Any]) -> bool:
            x, theta = layout.unpack(x, inputs.x_shape), theta.reshape(inputs.theta_shape)
            return callback is not None and bool(callback(Iteration(number, x, theta, **record)))

        raws = self._core_for(observed.is_complex).solve(
            data,
            inputs.grid_of(observed.shape[joint:]),
            inputs.start(self._x0 if x0 is None else x0, layout),
            None if theta0 is None else real_array(theta0, "theta0"),
            observed.native_mask(),
            layout.frames or 1,
            threads,
            None if callback is None else on_iteration,
            tick,
            progress,
            scales,
        )
        return [assemble(raw, self._model, inputs, layout, observed) for raw in raws]

    def _start_after(self, result: Result, layout: Layout) -> tuple[Array | None, Array | None]:
        """The x0 and theta0 for the next frame of a series."""
        x0 = result.x if self._inputs.dictionary is None else result.coefficients
        turns_real = x0.dtype.kind == "c" and not layout.is_complex
        if turns_real or x0.size != math.prod(self._inputs.unknown_shape):
            return None, None
        # Where a small variance is a trap, each starts no lower than from cold.
        first = result.model._stages()[0]
        traps = first.local is not None or first.model.r < 1 or first.model.eta == 0
        return x0, np.maximum(result.theta.ravel(), first.model.scale) if traps else None

    def _layout_of(self, result: Result) -> Layout:
        if not isinstance(result, Result):
            raise TypeError(f"result must be a Result, not {reprlib.repr(result)}")
        return Layout(result.x.dtype.kind == "c", result._frames)

    def _posterior(self, result: Result, draw: bool, samples: int, seed: int) -> Array:
        return self._core_for(result._complex_data).posterior(
            draw,
            self._layout_of(result).pack(result.x),
            result.theta,
            result.model._stages(),
            result._estimated_noise,
            result._mask,
            result._frames or 1,
            samples,
            count(seed, "seed", least=0, bits=64),
        )


class _Borrowing(Solver):
    """For arguments that nobody can change while it lives."""

    @staticmethod
    def _kept(arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments


def _rebuild(arguments: dict[str, Any]) -> Solver:
    return Solver(**arguments)


def _with_warnings(results: list[Result]) -> list[Result]:
    for result in results:
        for warning in result._warnings:
            warnings.warn(warning, stacklevel=3)
    return results


def solve(
    A: Any,
    b: ArrayLike,
    *,
    noise_std: ArrayLike | None = None,
    noise_cov: ArrayLike | None = None,
    sparsity: Sparsity | None = None,
    unpenalized: ArrayLike | None = None,
    model: Model | None = None,
    inner: Exact | EarlyStopping | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    real: bool = False,
    max_iter: int = _DEFAULT.max_iter,
    tol: float = _DEFAULT.tol,
    x0: ArrayLike | None = None,
    theta0: ArrayLike | None = None,
    callback: Callable[[Iteration], object] | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    strength: float = _DEFAULT.strength,
    weights: ArrayLike | None = None,
    noise: Noise | None = None,
    background: Smooth | None = None,
) -> Result:
    """Recovers a sparse x, or one with sparse increments, from b = A x + e.

    The same as ``Solver(A, ...).solve(b)``; see `Solver` for the keywords.
    """
    arguments = {name: value for name, value in locals().items() if name != "b"}
    return _with_warnings(_Borrowing(**arguments)._watched(b, None, None, joint=False))[0]
