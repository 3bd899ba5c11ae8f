"""What `Solver.posterior` gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import Array, number


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of x from Markov chains, and how well those have mixed."""

    #: Of shape (chain, draw, *x.shape).
    draws: Array
    #: For each coefficient, the probability that it is not zero; in a picture, that it is an edge.
    inclusion: Array
    #: The noise level of each draw, of shape (chain, draw), if it was not given. Else None.
    noise_std: Array | None
    #: In x's shape: the rank-normalised split R-hat, which is near 1 where the chains agree, and
    #: the bulk effective sample size of all of them together.
    r_hat: Array
    ess: Array
    #: True for pictures, bounds and counts, whose samplers are not exact.
    approximate: bool

    @cached_property
    def mean(self) -> Array:
        mean: Array = self.draws.mean(axis=(0, 1))
        return mean

    @cached_property
    def std(self) -> Array:
        std: Array = self.draws.std(axis=(0, 1))
        return std

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The central interval (low, high) that holds each entry of x with this probability.

        For a complex x, the real and imaginary parts of the ends are those of each part's own.
        """
        if not 0 < number(level, "level") < 1:
            raise ValueError(f"level is {level}, but must lie between 0 and 1, such as 0.95")
        tails = (1 - level) / 2, (1 + level) / 2
        ends = np.quantile(self.draws.real, tails, axis=(0, 1))
        if self.draws.dtype.kind == "c":
            ends = ends + 1j * np.quantile(self.draws.imag, tails, axis=(0, 1))
        return ends[0], ends[1]

    def to_arviz(self) -> Any:
        """The draws as ArviZ's data, with `x` and any `noise_std` in its posterior group."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install 'pyias[arviz]'") from error
        draws = {"x": self.draws}
        if self.draws.dtype.kind == "c":
            draws = {"x_real": self.draws.real, "x_imag": self.draws.imag}
        if self.noise_std is not None:
            draws["noise_std"] = self.noise_std
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def __repr__(self) -> str:
        chains, draws, *shape = self.draws.shape
        return (
            f"Posterior{' (approximate)' if self.approximate else ''}: "
            f"{chains} chains of {draws} draws of shape {tuple(shape)}\n"
            f"  R-hat at most {self.r_hat.max():.3f}, "
            f"effective sample size at least {self.ess.min():.0f}"
        )
