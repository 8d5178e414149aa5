"""Quantiles, from the distribution function that the regression's weights define."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.layout import Blocks
from cvlib._blocks.regression import Regression
from cvlib._blocks.runs import TIMES_PER_BATCH
from cvlib._blocks.sums import BlockSums
from cvlib._estimators.distribution import Distribution
from cvlib._estimators.observations import Observations
from cvlib._inference.announce import announce_dropped, announced
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import Inference, infer, parts
from cvlib._inference.interval import reach
from cvlib._influence.errors import error_of
from cvlib._influence.linearisation import Linearisation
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
        As in `control_variates`. The best controls track whether x is beyond the quantile. A value
        of x that is known only to be very large, such as a timeout, may be given as infinity.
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
    target, q = read_column(x, "x", infinite=True), real_number(q, "q", above=0, below=1)
    values = np.asarray(target.columns[0], dtype=float)
    data = Observations.read(target, controls, means, durations)
    rising = np.sort(values)
    beyond = values > rising[int(q * len(rising))] if len(rising) else values
    data, sums = _cut(data, values, beyond, blocks)
    controlled, plain = _distributions(values, rising, data, sums)
    value, plain_value = (float(law.quantiles(np.array(q))) for law in (controlled, plain))
    if math.isinf(value):
        raise ValueError(
            f"The {q:g} quantile of x is infinite, as {np.mean(values == value):.1%} of its values "
            "are. Choose a level nearer the finite ones, or raise the limit that cut them off."
        )
    found = _share_beyond(values, value, data)
    announce_dropped(found)
    if sums.runs:  # a slow start shows sooner in the ranks than in a few values beyond the quantile
        (sample,), of_ranks = found.samples, sums.runs.map(lambda part: part.select([0]))
        found = replace(found, samples=[replace(sample, runs=[*sample.runs, of_ranks])])
    inference = infer(found)
    share = inference.estimate
    error = controlled.error(q, share.standard_error)
    plain_error = plain.error(q, share.plain_standard_error)
    fields = parts(share, value=value, standard_error=error, coefficients=0.0 - share.coefficients)
    fields |= {"plain_value": plain_value, "plain_standard_error": plain_error}
    fields["warnings"] = (*share.warnings, *_too_far_out(q, inference))
    if blocks is None:  # then F's spread is binomial, and does not rise and fall with its error
        fields["skewness"] = 0.0
    fields["_trace"] = fields["_trace"].scaled(
        error / (share.standard_error or 1), plain_error / (share.plain_standard_error or 1)
    )
    curve = controlled.bounds(q + share.standard_error * _GRID) - value
    return announced(QuantileEstimate(**fields, q=q, _curve=curve))


def _cut(
    given: Observations, values: Array, beyond: Array, blocks: Blocks
) -> tuple[Observations, BlockSums]:
    """Blocks that suit the ranks, which have the memory of x and no outliers.

    The few values `beyond` the quantile show their own memory only roughly. So they lengthen the
    batches only if it is plainly longer, as it is where large values come in bursts.
    """
    if blocks is None:
        return given.cut([beyond], None)
    ranks = np.unique(values, return_inverse=True)[1]
    data, sums = given.cut([ranks], blocks)
    tail = data.sums(beyond).runs if sums.runs else None
    if tail and min(tail.spans, tail.drift_spans) / len(sums) < TIMES_PER_BATCH / 2:
        data, sums = given.cut([ranks, beyond], blocks)
    return data, data.with_target(sums, 0)


def _distributions(
    values: Array, rising: Array, data: Observations, sums: BlockSums
) -> tuple[Distribution, Distribution]:
    """That which the regression's weights define, and the plain one."""
    if data.layout is None and data.durations is None and not data.used:
        return Distribution(rising), Distribution(rising)
    rows = block = np.arange(len(values))
    if data.layout is not None:
        rows, block = data.layout.members()
    order = values[rows].argsort()
    held = np.ones(len(rows)) if data.durations is None else data.durations[rows[order]]
    order, held = order[held > 0], held[held > 0]
    points, weights = values[rows[order]], Regression(sums).weights()[0][block[order]]
    return Distribution.of(points, weights * held), Distribution.of(points, held / held.sum())


def _share_beyond(values: Array, value: float, data: Observations) -> Linearisation:
    """The quantile's influence is that of the share of x beyond it, over the density there.

    At an atom the share may include it or not, and the less certain of the two is taken.
    """
    above, from_there = values > value, values >= value
    sides = [above, from_there]
    if data.layout is None and data.durations is None and not data.used:
        sides = [min(sides, key=lambda side: abs(2 * np.count_nonzero(side) - len(side)))]
    shares = [data.linearise(data.sums(side)) for side in sides]
    return max(shares, key=lambda share: error_of(share.samples[0]).size)


def _too_far_out(q: float, share: Inference) -> list[str]:
    expected = min(q, 1 - q) * share.estimate.observations
    if share.doubts or expected >= _FEWEST_BEYOND:
        return []
    return [
        f"Only {expected:.1g} observations are expected beyond this quantile. Run at least "
        f"{math.ceil(2 * _FEWEST_BEYOND / expected)} times as long."
    ]


def _read(curve: Array, below: float, above: float) -> tuple[float, float]:
    low, high = np.searchsorted(_GRID, [-below, above])
    ends = np.concatenate([[-np.inf], curve, [np.inf]])
    return float(ends[low]), float(ends[high + 1])
