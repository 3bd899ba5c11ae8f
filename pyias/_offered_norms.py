"""The column norms that a user's operator offers, which spare the core its probes."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from ._callbacks import Callbacks
from ._checks import Array, real_array, require_finite

# An estimate will do, but squares in place of norms will not.
_TOLERANCE = 0.25


def offered_norms(callbacks: Callbacks, offer: Any, name: str) -> Callbacks:
    """`offer` is an array, or a function that returns one and may take `weights`."""
    n = callbacks.shape[1]
    norms = _checked(offer() if callable(offer) else offer, n, name)
    longest = int(norms.argmax())
    measured = float(np.linalg.norm(callbacks.product(np.eye(1, n, longest)[0])))
    if abs(norms[longest] - measured) > _TOLERANCE * measured:
        raise ValueError(
            f"{name} has {norms[longest]:.3g} for column {longest}, whose norm is {measured:.3g}; "
            "it must give the Euclidean norms, not their squares"
        )
    takes_weights = _takes_weights(offer)

    def squared(weights: Array | None) -> Array | None:
        if weights is None or weights.min() == weights.max():
            return np.asarray(norms**2 * (1 if weights is None else weights[0]))
        return _checked(offer(weights=weights), n, name) ** 2 if takes_weights else None

    return replace(callbacks, column_norms=squared, cheap_norms=takes_weights)


def _takes_weights(offer: Any) -> bool:
    try:
        return "weights" in inspect.signature(offer).parameters
    except (TypeError, ValueError):  # an array, or a compiled function with no signature
        return False


def _checked(given: object, n: int, name: str) -> Array:
    norms = real_array(given, name)
    if norms.size not in (1, n):
        raise ValueError(
            f"{name} has shape {norms.shape}; it needs one value, or one for each of {n} columns"
        )
    require_finite(norms, name)
    if norms.min() < 0:
        raise ValueError(f"{name} has the value {norms.min()}; none may be negative")
    return np.broadcast_to(norms.ravel(), n).copy()
