"""Tuning a weight against the truth, and telling when the search stopped short."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import pyias

Array = np.ndarray
#: Lower is better. It may be a tuple.
Loss = Callable[[Array], Any]


class Best(NamedTuple):
    loss: Any
    x: Array
    #: Whether it lies at the end of a grid or at an iteration limit, so that better may exist.
    at_end: bool = False


def least(found: Iterable[Best]) -> Best:
    return min(found, key=lambda each: (each.loss, each.at_end))


def along(path: Iterable[Array], loss: Loss, patience: float = np.inf) -> Best:
    """The best of answers in the order of their weights, up to `patience` worse ones in a row."""
    found: list[Best] = []
    worse, lowest = 0, None
    for x in path:
        found.append(Best(value := loss(x), x))
        worse, lowest = (0, value) if lowest is None or value <= lowest else (worse + 1, lowest)
        if worse >= patience:
            break
    for end in 0, -1:
        found[end] = found[end]._replace(at_end=True)
    return least(found)


def widening(
    attempt: Callable[[float], Best], span: int = 1, halvings: int = 1, reach: int = 12
) -> Best:
    """Tries weights 2ⁱ for |i| ≤ `span`, goes on while an end is best, then halves the step."""
    found = {float(i): attempt(2.0**i) for i in range(-span, span + 1)}

    def leader() -> float:
        # Ties go to the middle, so that a plateau ends the search.
        return min(found, key=lambda i: (found[i].loss, abs(i)))

    while (i := leader()) in (min(found), max(found)):
        if abs(i) >= reach:
            return found[i]._replace(at_end=True)
        i += 1 if i > 0 else -1
        found[i] = attempt(2**i)
    for step in 0.5 ** np.arange(1, halvings + 1):
        found |= {i: attempt(2**i) for i in (leader() - step, leader() + step)}
    return found[leader()]


def best_weight(answer: Callable[[float], Array], loss: Loss, **grid: int) -> Best:
    return widening(lambda weight: Best(loss(x := answer(weight)), x), **grid)


class _Settled(Exception):
    pass


def best_iterate(run: Callable[[int, Any], object], loss: Loss, limit: int = 3000) -> Best:
    """Of every tenth iterate of ``run(limit, callback)``, until 80 more gain under 0.02%."""
    best, count, last_gain, mark = Best(np.inf, np.empty(0)), 0, 0, np.inf

    def callback(x: Array) -> None:
        nonlocal best, count, last_gain, mark
        count += 1
        if count % 10:
            return
        best = least([best, Best(loss(x), x.copy())])
        if best.loss < mark:
            last_gain, mark = count, best.loss - 2e-4 * abs(best.loss)
        if count - last_gain >= 80:
            raise _Settled

    with suppress(_Settled):
        run(limit, callback)
        return best._replace(at_end=True)
    return best


def until(goal: float, tune: Callable[[Loss], Best], loss: Loss) -> Best:
    """Ends the search `tune` at the first answer whose loss is below `goal`."""
    found = []

    def watched(x: Array) -> float:
        if (value := loss(x)) < goal:
            found.append(Best(value, x))
            raise _Settled
        return value

    with suppress(_Settled):
        return tune(watched)
    return found[0]


def best_scale(solver: pyias.Solver, b: Array, loss: Loss, span: int = 2) -> Best:
    """For a solver with ``Gamma()``, from its automatic scale. The penalty goes as 1/√scale."""
    model: Any = solver.solve(b).model
    scale = np.asarray(model.scale)
    return best_weight(lambda w: solver.path(b, [scale / w**2])[0].x, loss, span=span, halvings=2)


def flag(found: Iterable[Best]) -> str:
    """What a table adds to a result whose tuning stopped short."""
    ends = [each.at_end for each in found]
    return f"; **best at the end of its grid in {sum(ends)} of {len(ends)}**" * any(ends)
