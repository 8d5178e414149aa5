"""Moments of a run's averages, and the coefficients that they call for.

The part of order 1/n is always held apart from the limit, and a degradation is a quadratic
form in a difference of coefficients. So nothing cancels, however large n is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._inference.announce import warn
from cvlib._inputs.arguments import whole_number
from cvlib._inputs.labels import aligned, as_pandas, own_labels
from cvlib._inputs.tables import read_table, read_vector
from cvlib._inputs.types import Array

LONGEST_RUN = 1e18
_FAR_WORSE = 2
_LONG_STEP = 10  # times the least long-run variance, added by the correction alone
_NOISE = 1e-13  # of the columns' own mean squared errors


class Constants:
    """The `covariance` C, `bias` b and `covariance_term` K of the expansion, for k columns.

    Parameters
    ----------
    covariance, bias
        C, a symmetric k × k matrix, and b, with k values.
    covariance_term
        K, by default 0.

    Notes
    -----
    The averages over n steps have bias b/n and covariance (C + K/n)/n, to first order.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 4.

    Examples
    --------
    >>> import cvlib
    >>> constants = cvlib.small_sample.Constants(
    ...     covariance=[[2, 3], [3, 9]], bias=[0, 0], covariance_term=[[0, -1], [-1, -4]]
    ... )
    >>> round(1 / constants.at(100).controls().constant, 6)
    81.0
    """

    def __init__(
        self, covariance: ArrayLike, bias: ArrayLike, covariance_term: ArrayLike | None = None
    ) -> None:
        self.bias = read_vector(bias, "bias")
        size = len(self.bias)
        sources = (
            own_labels(as_pandas(bias)),
            *(own_labels(as_pandas(covariance), k) for k in (0, 1)),
        )
        names = next((labels for labels in sources if labels is not None), None)
        self.covariance = _symmetric(covariance, "covariance", size, names)
        given = np.zeros((size, size)) if covariance_term is None else covariance_term
        self.covariance_term = _symmetric(given, "covariance_term", size, names)
        spread = _spread(self.covariance)
        if np.linalg.eigvalsh(self.covariance / np.outer(spread, spread))[0] < -1e-8:
            raise ValueError("covariance has a negative eigenvalue, so it is no covariance matrix.")

    def __repr__(self) -> str:
        return f"Constants({', '.join(f'{k}={v.tolist()}' for k, v in vars(self).items())})"

    def at(self, n: int) -> "Moments":
        """The moments of a run of `n` steps, to first order."""
        return Moments(whole_number(n, "n", most=LONGEST_RUN), self, self)

    @property
    def _second_order(self) -> Array:
        return self.covariance_term + np.outer(self.bias, self.bias)


@dataclass(frozen=True)
class Moments:
    """The moments of the averages over `n` steps.

    Parameters
    ----------
    n
        The run length.
    limit
        The constants of the expansion.
    finite
        The b and K that make the expansion exact at n.

    Notes
    -----
    The bias is b/n and the covariance (C + K/n)/n, with the constants of `finite`.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 3.

    Examples
    --------
    >>> import cvlib
    >>> constants = cvlib.small_sample.Constants(
    ...     covariance=[[2, 3], [3, 9]], bias=[0, 0], covariance_term=[[0, -1], [-1, -4]]
    ... )
    >>> constants.at(10).covariance.round(4).tolist()
    [[0.2, 0.29], [0.29, 0.86]]
    """

    n: int
    limit: Constants
    finite: Constants

    @property
    def bias(self) -> Array:
        """Of each average."""
        return self.finite.bias / float(self.n)

    @property
    def covariance(self) -> Array:
        """Of the averages."""
        n = float(self.n)
        return (self.finite.covariance + self.finite.covariance_term / n) / n

    def controls(self) -> "Choice":
        """Take the first column as the target, and the others as controls with known means."""
        return Choice._of(self, weighted=False)

    def multiple_estimates(self) -> "Choice":
        """Take all columns as estimates of one mean. The coefficients are then weights."""
        return Choice._of(self, weighted=True)


@dataclass(frozen=True, eq=False)
class Choice:
    """The coefficients on offer for one run length, and what each costs.

    Attributes
    ----------
    asymptotic, optimal
        The coefficients of least variance in the limit, and of least mean squared error at n.
    corrected, bias_corrected
        `asymptotic` with its first-order correction: in full, and for the bias alone as in
        Glynn and Iglehart (1989).
    least_mse, degradation
        The mean squared error of `optimal`, and what `asymptotic` adds to it.
    constant, bias_constant
        The limit of n³ × `degradation`: in full, and for the bias alone.
    warnings
        The text of each `ReliabilityWarning` raised: a correction may overshoot in a short run.

    Notes
    -----
    With B = K + bbᵀ and λ the asymptotic coefficients, d = C_yy⁻¹(B_yy λ − B_yx). The corrected
    coefficients are λ − d/n, and the constant is dᵀC_yy d.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 5.

    Examples
    --------
    >>> import cvlib
    >>> constants = cvlib.small_sample.Constants(
    ...     covariance=[[2, 3], [3, 9]], bias=[0, 0], covariance_term=[[0, -1], [-1, -4]]
    ... )
    >>> choice = constants.at(10).controls()
    >>> choice.asymptotic.round(4).tolist(), choice.optimal.round(4).tolist()
    ([0.3333], [0.3372])
    """

    asymptotic: Array
    optimal: Array
    corrected: Array
    bias_corrected: Array
    least_mse: float
    degradation: float
    constant: float
    bias_constant: float
    _errors: Array  # the mean squared error matrix of the columns
    _weighted: bool
    warnings: tuple[str, ...] = ()

    @classmethod
    def _of(cls, moments: Moments, *, weighted: bool) -> Self:
        n, limit = float(moments.n), moments.limit
        C, size = limit.covariance, len(limit.bias)
        if size < 2:
            raise ValueError("There must be at least two columns to choose coefficients for.")
        # The estimate is combination @ averages; `moves` spans the changes that keep it valid.
        first, moves = np.eye(size)[0], np.eye(size)[:, 1:]
        moves[0] = -float(weighted)
        inner = moves.T @ C @ moves
        spread = _spread(inner)
        if np.linalg.eigvalsh(inner / np.outer(spread, spread))[0] < 1e-13:
            raise ValueError(
                "The controls are constant or collinear in the long run, so the best "
                "coefficients are not unique. Remove the redundant columns."
            )
        best = first - moves @ _solve(inner, moves.T @ C[:, 0])

        def shift(term: Array, curvature: Array) -> tuple[Array, float]:
            slope = moves.T @ term @ best
            step = _solve(curvature, slope)
            return best - moves @ step / n, float(slope @ step)

        B = moments.finite._second_order
        optimal, loss = shift(B, inner + moves.T @ B @ moves / n)
        corrected, constant = shift(limit._second_order, inner)
        for_bias, bias_constant = shift(np.outer(limit.bias, limit.bias), inner)
        errors = (C + B / n) / n
        shown = [w if weighted else -w[1:] for w in (best, optimal, corrected, for_bias)]
        sizes = (max(float(optimal @ errors @ optimal), 0.0), loss / n**3, constant, bias_constant)
        corrections = {"corrected": corrected, "bias_corrected": for_bias}
        doubts = _overshoots(moments, errors, best, corrections)
        for doubt in doubts:
            warn(doubt)
        return cls(shown[0], shown[1], shown[2], shown[3], *sizes, errors, weighted, doubts)

    def excess(self, coefficients: ArrayLike) -> float:
        """What these coefficients, or weights, add to `least_mse`."""
        given = read_vector(np.atleast_1d(coefficients), "coefficients", len(self.optimal))
        if self._weighted and abs(given.sum() - 1) > 1e-9 * np.abs(given).sum():
            raise ValueError(f"The weights sum to {given.sum():g}. They must sum to 1.")
        gap = given - self.optimal if self._weighted else np.append(0, given - self.optimal)
        return float(gap @ self._errors @ gap)

    def mse(self, coefficients: ArrayLike) -> float:
        """The mean squared error with these coefficients, or weights."""
        return self.least_mse + self.excess(coefficients)


def _overshoots(
    moments: Moments, errors: Array, best: Array, corrections: dict[str, Array]
) -> tuple[str, ...]:
    """Doubt a first-order correction where the run is too short for the first order to lead."""
    exact, C = moments.finite is not moments.limit, moments.limit.covariance

    def far_worse(weights: Array) -> bool:
        if weights @ errors @ weights > _FAR_WORSE * abs(best @ errors @ best) + noise:
            return True
        # First-order errors mislead where the correction is large, so there its size decides.
        step = weights - best
        return not exact and step @ C @ step > _LONG_STEP * (best @ C @ best) + moments.n * noise

    noise = _NOISE * np.abs(errors).max()
    worse = [name for name, weights in corrections.items() if far_worse(weights)]
    if not worse:
        return ()
    effect = "has" if exact else "may have"
    remedy = "Use `optimal`" if exact else "Use `asymptotic`, or `chain_moments` on a finite chain"
    return (
        f"A run of {moments.n:,} steps is too short for a first-order correction: "
        f"{' and '.join(f'`{name}`' for name in worse)} {effect} over {_FAR_WORSE} times the mean "
        f"squared error of no correction. {remedy}, or run longer.",
    )


def _spread(matrix: Array) -> Array:
    spread = np.sqrt(np.abs(np.diag(matrix)))
    return np.where(spread > 0, spread, 1.0)


def _solve(matrix: Array, vector: Array) -> Array:
    spread = _spread(matrix)
    return np.linalg.lstsq(matrix / np.outer(spread, spread), vector / spread)[0] / spread


def _symmetric(data: ArrayLike, argument: str, size: int, names: pd.Index | None) -> Array:
    data = aligned(aligned(data, names, argument, "column"), names, argument, "column", 1)
    matrix = read_table(data, argument).matrix()
    if matrix.shape != (size, size):
        raise ValueError(f"{argument} has shape {matrix.shape}, but bias has {size} values.")
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise ValueError(f"{argument} must be symmetric.")
    return (matrix + matrix.T) / 2
