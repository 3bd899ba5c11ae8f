"""Products written in Python, as operators of the core."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import _core
from ._checks import Array

Product = Callable[[Array], Array]


@dataclass(frozen=True)
class Callbacks:
    """A and its adjoint on flat arrays. The other fields spare the core from probing."""

    shape: tuple[int, int]
    product: Product
    adjoint: Product
    # Takes one weight for each row, or None, and returns the diagonal of Aᴴ W A.
    column_norms: Callable[[Array | None], Array] | None = None
    # The same real operator in the core, with slower products.
    twin: _core.Operator | None = None
    # Nanoseconds for both products, or zero if that is not known.
    cost: float = 0.0

    def real(self) -> _core.Operator:
        return _core.python_operator(
            *self.shape, self.product, self.adjoint, self.column_norms, self.twin, self.cost
        )

    def interleaved(self, complex_x: bool) -> _core.Operator:
        """A complex A as a real operator on (re, im) pairs."""

        def product(x: Array) -> Array:
            return _pairs(self.product(x.view(np.complex128) if complex_x else x))

        def adjoint(y: Array) -> Array:
            x = self.adjoint(y.view(np.complex128))
            return _pairs(x) if complex_x else x.real

        def column_norms(weights: Array | None) -> Array | None:
            if self.column_norms is None:
                return None
            if weights is not None and (weights[::2] != weights[1::2]).any():
                return None
            norms = self.column_norms(None if weights is None else weights[::2])
            return np.repeat(norms, 1 + complex_x)

        m, n = self.shape
        return _core.python_operator(
            2 * m, (1 + complex_x) * n, product, adjoint, column_norms, None, self.cost
        )


def _pairs(values: Array) -> Array:
    return np.ascontiguousarray(values, np.complex128).reshape(-1).view(np.float64)
