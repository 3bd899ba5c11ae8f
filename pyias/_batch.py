"""Many problems with one solver: on threads, an executor, or a Dask cluster."""

from __future__ import annotations

import os
import pickle
import reprlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    CancelledError,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from typing import Any, Protocol

import numpy as np

from . import _core
from ._progress import Bar
from ._result import Result
from ._unwrap import unwrap

Outcome = Result | Exception
# Warm starts run along this many frames. It is fixed, so results do not depend on the workers.
_RUN = 16


class FrameSolver(Protocol):
    """What a batch asks of a solver."""

    _progress: bool | None
    _threads: int

    def _run(
        self, b: Any, *, after: Result | None, threads: int | None, tick: Callable[[], None] | None
    ) -> list[Result]: ...

    def __reduce__(self) -> tuple[Any, ...]: ...


def solve_frames(
    solver: FrameSolver, frames: Iterable[Any], executor: Any, warm_start: bool
) -> list[Outcome]:
    if hasattr(frames, "__array__"):
        frames = unwrap(frames, "frames")
    if isinstance(frames, str) or not np.iterable(frames):
        raise TypeError(f"frames must have a problem for each item, not {reprlib.repr(frames)}")
    items = list(frames)
    length = _RUN if warm_start else 1
    runs = [items[first : first + length] for first in range(0, len(items), length)]

    outcomes: dict[int, list[Outcome]] = {}
    with Bar(solver._progress, " frames", len(items)) as bar:
        for index, solved in _dispatch(solver, runs, executor):
            outcomes[index] = solved
            bar.advance(len(solved))
    ordered = [outcome for index in range(len(runs)) for outcome in outcomes[index]]
    _warn(ordered)
    return ordered


def _dispatch(
    solver: FrameSolver, runs: list[list[Any]], executor: Any
) -> Iterator[tuple[int, list[Outcome]]]:
    """Yields each run's index and outcomes as they arrive."""
    if executor is None:
        workers = min(_core.thread_count(solver._threads), len(runs))
        if workers <= 1:
            yield from enumerate(_solve_run(solver, run, None) for run in runs)
            return
        with ThreadPoolExecutor(workers) as pool:
            yield from _on_threads(solver, runs, pool)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _on_threads(solver, runs, executor)
    elif isinstance(executor, Executor):
        yield from _on_processes(solver, runs, executor)
    elif "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        yield from _on_dask(solver, runs, executor)
    else:
        raise TypeError(
            "executor must be None, a concurrent.futures executor or a Dask Client, "
            f"not {reprlib.repr(executor)}"
        )


def _on_threads(
    solver: FrameSolver, runs: list[list[Any]], pool: Executor
) -> Iterator[tuple[int, list[Outcome]]]:
    abandoned = threading.Event()

    def tick() -> None:
        if abandoned.is_set():
            raise CancelledError

    try:
        futures = {pool.submit(_solve_run, solver, run, 1, tick): k for k, run in enumerate(runs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        abandoned.set()


def _on_processes(
    solver: FrameSolver, runs: list[list[Any]], pool: Executor
) -> Iterator[tuple[int, list[Outcome]]]:
    # Such an executor cannot address a worker, so each gets one task, with the solver in it.
    workers = min(getattr(pool, "_max_workers", None) or os.cpu_count() or 1, len(runs))
    # Other executors, such as loky, have picklers of their own that can send more.
    build, arguments = solver.__reduce__()
    if isinstance(pool, ProcessPoolExecutor):
        build, arguments = pickle.loads, (_packed(solver, pickle.dumps),)
    futures = {
        pool.submit(_solve_share, build, arguments, runs[k::workers]): k for k in range(workers)
    }
    for future in as_completed(futures):
        for place, index in enumerate(range(futures[future], len(runs), workers)):
            error = future.exception()
            yield index, _failed(runs[index], error) if error else future.result()[place]


def _on_dask(
    solver: FrameSolver, runs: list[list[Any]], client: Any
) -> Iterator[tuple[int, list[Outcome]]]:
    import cloudpickle

    # A task's result, unlike scattered data, can be made again when the workers holding it stop.
    remote = client.submit(pickle.loads, _packed(solver, cloudpickle.dumps), pure=False)
    futures = client.map(_solve_remote, list(map(_Opaque, runs)), solver=remote, pure=False)
    places = {future.key: index for index, future in enumerate(futures)}
    for future in sys.modules["distributed"].as_completed(futures):
        index = places[future.key]
        try:
            outcomes = future.result()
        except Exception as error:
            outcomes = _failed(runs[index], error)
        yield index, outcomes


class _Opaque:
    """Keeps Dask from searching the frames for tasks."""

    def __init__(self, run: list[Any]) -> None:
        self.run = run


def _packed(solver: FrameSolver, dumps: Callable[[FrameSolver], bytes]) -> bytes:
    try:
        return dumps(solver)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(f"this executor needs A and callback to pickle: {error}") from error


def _failed(run: list[Any], error: BaseException) -> list[Outcome]:
    if not isinstance(error, Exception):
        raise error
    return [error] * len(run)


def _solve_remote(frames: _Opaque, solver: FrameSolver) -> list[Outcome]:
    import cloudpickle

    return [_portable(each, cloudpickle.dumps) for each in _solve_run(solver, frames.run, 1)]


def _solve_share(
    build: Callable[..., FrameSolver], arguments: tuple[Any, ...], runs: list[list[Any]]
) -> list[list[Outcome]]:
    solver = build(*arguments)
    return [[_portable(each, pickle.dumps) for each in _solve_run(solver, run, 1)] for run in runs]


def _portable(outcome: Outcome, dumps: Callable[[Outcome], bytes]) -> Outcome:
    """An exception that cannot travel would lose other frames, or break the pool. Its text can."""
    if isinstance(outcome, Exception):
        try:
            pickle.loads(dumps(outcome))
        except Exception:
            return RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return outcome


def _solve_run(
    solver: FrameSolver, run: list[Any], threads: int | None, tick: Callable[[], None] | None = None
) -> list[Outcome]:
    """Solves the frames in turn, each starting from the last that succeeded."""
    outcomes: list[Outcome] = []
    last = None
    for frame in run:
        if tick is not None:
            tick()
        try:
            (last,) = solver._run(frame, after=last, threads=threads, tick=tick)
        except Exception as error:
            outcomes.append(error)
        else:
            outcomes.append(last)
    return outcomes


def _warn(outcomes: list[Outcome]) -> None:
    """One warning for each kind of trouble, naming the frames."""
    troubles: dict[type[Warning], list[tuple[int, str]]] = {}
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, Exception):
            text = f"failed, with the exception in place of the result: {outcome!r}"
            troubles.setdefault(RuntimeWarning, []).append((index, text))
            continue
        for warning in outcome._warnings:
            troubles.setdefault(type(warning), []).append((index, str(warning)))
    for category, found in troubles.items():
        others = reprlib.repr([index for index, _ in found[1:]])
        message = f"frame {found[0][0]}: {found[0][1]}"
        warnings.warn(f"{message} (also frames {others})" if found[1:] else message, category, 4)
