"""SigPy's linear operators, which work on shaped arrays and declare no type."""

import math
from typing import Any

import numpy as np

from ._checks import Array


class FlatLinop:
    """A `sigpy.linop.Linop` with the members of a SciPy operator."""

    def __init__(self, linop: Any) -> None:
        self._linop, self._adjoint = linop, linop.H
        self.input_shape, self.output_shape = tuple(linop.ishape), tuple(linop.oshape)
        self.shape = (math.prod(self.output_shape), math.prod(self.input_shape))
        self.column_norms = getattr(linop, "column_norms", None)
        # SigPy transforms a real array in single precision, and its convolutions refuse one if the
        # filter is complex. So only a Linop that keeps real arrays real is given any.
        try:
            self._takes_reals = not np.iscomplexobj(linop(np.ones(self.input_shape)))
        except RuntimeError:
            self._takes_reals = False

    def matvec(self, x: Array) -> Any:
        return self._linop(self._typed(x).reshape(self.input_shape))

    def rmatvec(self, y: Array) -> Any:
        return self._adjoint(self._typed(y).reshape(self.output_shape))

    def _typed(self, values: Array) -> Array:
        return values if self._takes_reals else values.astype(complex, copy=False)
