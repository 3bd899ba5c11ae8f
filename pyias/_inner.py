"""The two kinds of x step."""

from dataclasses import dataclass

from . import _core
from ._checks import count, flag, number


@dataclass(frozen=True)
class Exact:
    """The update of x that minimises the objective for the current variances, within any bounds.

    Parameters
    ----------
    tol : float, default 1e-10
        The relative residual at which its conjugate gradients stop.
    accelerate : bool, default True
        Whether a stage that runs until convergence may use a faster algorithm than the plain
        alternation between x and the variances.

    Examples
    --------
    >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
    >>> pyias.solve(A, b, model=pyias.Gamma(), inner=pyias.Exact(accelerate=False)).converged
    True
    """

    tol: float = 1e-10
    accelerate: bool = True

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> _core.Exact:
        return _core.Exact(number(self.tol, "tol"), flag(self.accelerate, "accelerate"))


@dataclass(frozen=True)
class EarlyStopping:
    """The paper's update of x: conjugate gradients for least squares, from zero, stopped early.

    They stop when the data are fitted to the noise level [1]_. Bounds are applied by clipping. The
    objective can rise, so a solve may not converge.

    Parameters
    ----------
    tau : float, default 1.001
        They also stop before ‖b − Ax‖² + Σ y²/θ would grow by this factor.
    max_steps : int, default 500
        The limit on their steps, in each iteration.

    References
    ----------
    .. [1] D. Calvetti, M. Pragliola and E. Somersalo, "Sparsity promoting hybrid solvers for
       hierarchical Bayesian inverse problems", SIAM Journal on Scientific Computing 42(6), 2020.

    Examples
    --------
    >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
    >>> result = pyias.solve(A, b, noise_std=noise_std, inner=pyias.EarlyStopping())
    >>> print(result.support[truth != 0].all())
    True
    """

    tau: float = 1.001
    max_steps: int = 500

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> _core.EarlyStopping:
        return _core.EarlyStopping(number(self.tau, "tau"), count(self.max_steps, "max_steps"))
