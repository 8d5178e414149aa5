"""Quantiles, from the distribution function that the regression's weights define."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.partitions import Blocks
from cvlib._blocks.regression import Regression
from cvlib._diagnostics.tails import Premature, reach
from cvlib._estimators.observations import Observations
from cvlib._inference.estimate import Estimate, announced
from cvlib._inference.infer import NEVER_VARIED, parts
from cvlib._inputs.arguments import real_number
from cvlib._inputs.tables import read_column
from cvlib._inputs.types import Array, ByLabel, Columns

# The quantile function is kept at these distances from the level, in standard errors of F.
_GRID = np.sinh(np.linspace(-4, 4, 2001))
_FEWEST_BEYOND = 5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class QuantileEstimate(Estimate):
    """An `Estimate` of the quantile at level `q`. An end that the sample cannot bound is infinite.

    The `coefficients` are those for the share of x at or below it.
    """

    q: float
    _curve: Array = field(default_factory=lambda: 0 * _GRID)  # less the value, on the grid

    def _reach(self, level: float, shrink: float = 1.0) -> tuple[float, float]:
        below, above = reach(self.skewness / shrink, self.degrees_of_freedom, level)
        if shrink > 1:  # the curve is too rough to read at a finer scale
            ends = [self.standard_error * below, self.standard_error * above]
            now = sum(self._reach(level))
            scale = now / sum(super()._reach(level)) if 0 < now < math.inf else 1.0
            return ends[0] * scale / shrink, ends[1] * scale / shrink
        low, high = _read(self._curve, below, above)
        return -low, high

    def _details(self) -> list[tuple[str, str]]:
        return [("quantile", f"{self.q:g}"), *super()._details()]


def quantile(
    x: ArrayLike,
    q: float,
    controls: Columns | None = None,
    means: ArrayLike | ByLabel | None = None,
    *,
    blocks: Blocks = None,
    durations: ArrayLike | None = None,
) -> QuantileEstimate:
    """Estimate the `q` quantile of `x`, helped by `controls` whose `means` are known.

    Parameters
    ----------
    x, controls, means, blocks, durations
        As in `control_variates`. The best controls track whether x is beyond the quantile.
    q
        The level, between 0 and 1.

    Returns
    -------
    QuantileEstimate
        An `Estimate` whose value and interval's ends are values of x.

    Notes
    -----
    The regression gives each block a weight, the same for any target. So the weighted share of x
    at or below y is a controlled distribution function F(y), and the estimate is where it reaches
    q. The interval is where it reaches the ends of an interval for F at that point.

    References
    ----------
    Hesterberg and Nelson (1998), for the controlled distribution function.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> z = np.random.default_rng(1).standard_normal((2, 10_000))
    >>> estimate = cvlib.quantile(z[0] + z[1] / 5, 0.9, z[0] > 1.2816, means=0.1)  # 1.307
    >>> print(f"{estimate.value:.2f} ± {estimate.standard_error:.2f}")
    1.30 ± 0.01
    """
    target, q = read_column(x, "x"), real_number(q, "q", above=0, below=1)
    values = target.columns[0].astype(float)
    data = Observations.read(target, controls, means, durations)
    # Ranks have the memory of x, and no outliers.
    ranks = np.unique(values, return_inverse=True)[1].astype(float)
    data, _ = data.fitted([ranks], blocks)
    controlled, plain = (_Distribution(values, *rows) for rows in _weighted_rows(data, ranks))
    value, plain_value = (float(law.quantiles(np.array(q))) for law in (controlled, plain))
    # At an atom, the share strictly below may be the less certain one.
    shares = [
        data.estimate(data.sums(side(values, value))) for side in (np.greater, np.greater_equal)
    ]
    share = max(shares, key=lambda e: e.standard_error)
    curve = controlled.curve(q, share.standard_error)
    error = controlled.error(q, share.standard_error)
    plain_error = plain.error(q, share.plain_standard_error)
    doubts = [w for w in share.warnings if controlled.varies or w == NEVER_VARIED]
    if not doubts and (beyond := min(q, 1 - q) * share.observations) < _FEWEST_BEYOND:
        doubts.append(
            Premature(
                f"Only {beyond:.1g} observations are expected beyond this quantile. Run at least "
                f"{math.ceil(2 * _FEWEST_BEYOND / beyond)} times as long."
            )
        )
    fields = parts(share, value=value, standard_error=error, warnings=tuple(doubts))
    fields |= {"plain_value": plain_value, "plain_standard_error": plain_error}
    fields["coefficients"] = 0.0 - share.coefficients
    if blocks is None:  # then F's spread is binomial, and does not rise and fall with its error
        fields["skewness"] = 0.0
    if trace := fields["_trace"]:
        ratios = (
            error / (share.standard_error or 1),
            plain_error / (share.plain_standard_error or 1),
        )
        fields["_trace"] = trace.scaled(*ratios)
    return announced(QuantileEstimate(**fields, q=q, _curve=curve - value))


def _weighted_rows(data: Observations, target: Array) -> list[tuple[Array, Array]]:
    """The rows that the blocks hold, with their controlled weights and with their plain ones."""
    weights, rows = Regression(data.sums(target)).weights()[0], np.arange(len(target))
    if (layout := data.layout) is not None:
        rows = (rows if layout.order is None else layout.order)[layout.edges[0] : layout.edges[-1]]
        weights = np.repeat(weights, np.diff(layout.edges))
    held = np.ones(len(rows)) if data.durations is None else data.durations[rows]
    rows, weights, held = rows[held > 0], weights[held > 0], held[held > 0]
    return [(rows, weights * held), (rows, held / held.sum())]


class _Distribution:
    def __init__(self, values: Array, rows: Array, weights: Array) -> None:
        self._points, place = np.unique(values[rows], return_inverse=True)
        # Weights may be negative. Sorting makes the function rise, and brings it no further off.
        self._levels = np.sort(np.bincount(place, weights).cumsum())
        self._step = 1 / len(rows)
        self.varies = len(self._points) > 1

    def quantiles(self, levels: Array) -> Array:
        places = np.searchsorted(self._levels, levels - 1e-6 * self._step)
        return self._points[places.clip(max=len(self._points) - 1)]

    def curve(self, q: float, error: float) -> Array:
        """The quantiles on the grid. Past the sample's ends nothing bounds them."""
        levels = q + error * _GRID
        unbounded = np.where(levels < 0, -np.inf, np.inf)
        return np.where((levels < 0) | (levels > 1), unbounded, self.quantiles(levels))

    def error(self, q: float, error: float) -> float:
        """The standard error of F, over the density that two of them on each side span."""
        levels = np.clip([q - 2 * error, q + 2 * error], 0, 1)
        return float(np.ptp(self.quantiles(levels)) * error / (np.ptp(levels) or 1.0))


def _read(curve: Array, below: float, above: float) -> tuple[float, float]:
    low, high = np.searchsorted(_GRID, [-below, above])
    ends = np.concatenate([[-np.inf], curve, [np.inf]])
    return float(ends[low]), float(ends[high + 1])
