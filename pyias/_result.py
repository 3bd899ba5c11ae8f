"""What a solve gives back: the result, its history, and warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ._checks import Array
from ._models import Model


class ConvergenceWarning(UserWarning):
    """A solve ended before it met its tolerance."""


class FitWarning(UserWarning):
    """The residuals contradict the noise level, the noise model or the operator."""


@dataclass(frozen=True)
class Iteration:
    """What a callback is given. `number` counts from 1; the rest are as in `Result`."""

    number: int
    x: Array
    theta: Array
    stage: int
    objective: float
    residual_norm: float
    inner_steps: int
    theta_change: float
    optimality: float
    n_convex: int


@dataclass(frozen=True, eq=False)
class History(Mapping[str, Array]):
    """Arrays with an entry for each iteration, by attribute or by key."""

    #: 0 for a hybrid's first model, 1 for its second.
    stage: Array
    objective: Array
    #: ‖b − Ax‖ in units of the noise.
    residual_norm: Array
    inner_steps: Array
    #: ‖Δθ‖ / ‖θ‖
    theta_change: Array
    #: The measure that is compared with `tol`.
    optimality: Array
    #: How many variances lie inside the convexity region of the greedier model.
    n_convex: Array

    def __getitem__(self, name: str) -> Array:
        column: Array = vars(self)[name]
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The MAP estimate and how it was reached."""

    #: In the shape of the operator's input, or of the grid.
    x: Array
    #: The sparse vector: L x, a dictionary's weights, or the penalised entries of x.
    coefficients: Array
    #: A variance for each coefficient, or for each group.
    theta: Array
    #: For each coefficient, whether it is significant: as a rule, above its prior deviation √θ.
    support: Array
    stop_reason: Literal["converged", "max_iter", "callback", "stalled"]

    noise_std: float | Array | None
    #: With every automatic choice filled in. Solving with it repeats the result, to within `tol`.
    model: Model
    history: History
    _chi_squared: float
    _estimated_noise: float | None
    _complex_data: bool
    _mask: Array | None
    _frames: int | None
    #: Bits, a row for each iteration, for every `_convex_stride`-th variance.
    _convex_map: Array
    _convex_stride: int
    _warnings: list[UserWarning]
    #: A x plus any background, and b less that, in b's shape. The residual is a masked array if
    #: any data were left out.
    fitted: Array
    residual: Array
    #: The estimated root mean square error in predicting new data, which the automatic scale
    #: minimises. Only a path and a solve with that scale have it.
    prediction_error: float | None
    #: The noise model with its estimates filled in, or None. Like the next two, its type depends on
    #: the options.
    noise: Any
    #: With `Outliers`, a mask in b's shape; else None.
    outliers: Any
    #: With `Smooth` or `Poisson`, in b's shape; and with `Smooth`, its length. Else None.
    background: Any
    background_length: float | None
    #: For each datum, or for all, what brings the residual to units of the noise.
    _whitening: float | Array
    #: How the data of one frame lie beside each other.
    _grid: tuple[int, ...]

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"

    @property
    def n_iter(self) -> int:
        return len(self.history.objective)

    def __repr__(self) -> str:
        status = "converged" if self.converged else f"not converged ({self.stop_reason})"
        if isinstance(self.noise_std, float):
            noise = f"{self.noise_std:.3g}" + (" (estimated)" if self._estimated_noise else "")
        else:
            noise = "a covariance" if self.noise_std is None else "one level a datum"
        if self.noise is not None:
            level = f", {noise}" if self.noise_std is not None else ""
            found = f", {self.outliers.sum()} found" if self.outliers is not None else ""
            noise = f"{type(self.noise).__name__}{found}{level}"
        return (
            f"Result: {status} after {self.n_iter} iterations\n"
            f"  x        shape {self.x.shape}, {self.x.dtype}\n"
            f"  support  {self.support.sum()} of {self.support.size} coefficients\n"
            f"  noise    {noise}; the fit has χ²/m = {self._chi_squared:.3g}\n"
            f"  model    {self.model!r}"
        )
