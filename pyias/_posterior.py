"""What `Solver.posterior` gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import Array, number


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of x from Markov chains, and how well those have mixed.

    `Solver.posterior` returns it, and `pyias.plot.posterior` draws it.

    Attributes
    ----------
    draws : ndarray
        Of shape ``(chain, draw, *x.shape)``.
    mean, std : ndarray
        The mean and the standard deviation of the draws, in x's shape.
    inclusion : ndarray
        For each coefficient, the probability that it is not zero; in a picture, that it is an edge.
    noise_std : ndarray or None
        The noise level of each draw, of shape ``(chain, draw)``, if it was not given.
    r_hat : ndarray
        In x's shape, the rank-normalised split R-hat [1]_. It is near 1 where the chains agree.
    ess : ndarray
        In x's shape, the bulk effective sample size: how many independent draws all the chains are
        worth.
    approximate : bool
        True for pictures, bounds and counts, whose samplers are not exact.

    References
    ----------
    .. [1] A. Vehtari, A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner,
       "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence
       of MCMC", Bayesian Analysis 16 (2021), 667-718.

    Examples
    --------
    >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
    >>> posterior = pyias.Solver(A).posterior(b)
    >>> posterior.draws.shape, bool(posterior.r_hat.max() < 1.05)
    ((4, 1000, 100), True)
    """

    draws: Array
    inclusion: Array
    noise_std: Array | None
    r_hat: Array
    ess: Array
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
        """The central interval that holds each entry of x with a given probability.

        Parameters
        ----------
        level : float, default 0.95
            That probability.

        Returns
        -------
        low, high : ndarray
            In x's shape. For a complex x, their real and imaginary parts bound those of x.

        Raises
        ------
        ValueError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
        >>> low, high = pyias.Solver(A).posterior(b).interval(0.95)
        >>> print(np.mean((low <= truth) & (truth <= high)) > 0.95)
        True
        """
        if not 0 < number(level, "level") < 1:
            raise ValueError(f"level is {level}, but must lie between 0 and 1, such as 0.95")
        tails = (1 - level) / 2, (1 + level) / 2
        ends = np.quantile(self.draws.real, tails, axis=(0, 1))
        if self.draws.dtype.kind == "c":
            ends = ends + 1j * np.quantile(self.draws.imag, tails, axis=(0, 1))
        return ends[0], ends[1]

    def to_arviz(self) -> Any:
        """The draws as ArviZ's data.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ uses. Its posterior group has ``x``, or ``x_real`` and
            ``x_imag``, and any ``noise_std``.

        Raises
        ------
        ImportError
            If ArviZ is not installed.

        Examples
        --------
        >>> A, b, noise_std, truth = pyias.problems.sensing(m=60, n=100, k=4)
        >>> pyias.Solver(A).posterior(b).to_arviz().posterior["x"].shape
        (4, 1000, 100)
        """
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
