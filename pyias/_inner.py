"""The two kinds of x step."""

from dataclasses import dataclass

from . import _core
from ._checks import count, flag, number


@dataclass(frozen=True)
class Exact:
    """The x step that minimises the objective for the current θ, within any bounds.

    `tol` is the relative residual at which its conjugate gradients stop. With `accelerate`, a
    stage that runs until convergence may reach its minimiser by a faster route than IAS.
    """

    tol: float = 1e-10
    accelerate: bool = True

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> _core.Exact:
        return _core.Exact(number(self.tol, "tol"), flag(self.accelerate, "accelerate"))


@dataclass(frozen=True)
class EarlyStopping:
    """The paper's x step: CGLS from zero, stopped early. Bounds are applied by clipping.

    It stops when the data are fitted to the noise level, before ‖b − Ax‖² + Σ y²/θ would grow by
    a factor `tau`, or after `max_steps`.
    """

    tau: float = 1.001
    max_steps: int = 500

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> _core.EarlyStopping:
        return _core.EarlyStopping(number(self.tau, "tau"), count(self.max_steps, "max_steps"))
