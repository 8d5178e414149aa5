"""The runs' average at each distance from their starts, and two measures of how it settles."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cvlib._blocks.runs import Runs
from cvlib._inputs.types import Array
from cvlib._numerics.series import autocorrelation_time, enough_for_normality, ranks

FEWEST_POSITIONS = 20  # with fewer, the profile cannot show its own noise
_SHORTEST_SHARE, _FEWEST_KEPT = 0.1, 6  # the error of a shorter remainder is too noisy to compare


class Shift(NamedTuple):
    """A change of level after the `last` early position, and its size in standard errors."""

    last: int = 0
    size: float = 0.0


@dataclass(frozen=True)
class Profile:
    """At each position: one column's total over the runs, and the time that it covers."""

    totals: Array
    time: Array

    @classmethod
    def of(cls, runs: Runs, column: int = 0) -> Self:
        positions, stretches = runs.positions, runs.stretches
        totals = np.bincount(positions, stretches.columns[column])
        return cls(totals, np.bincount(positions, stretches.durations))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def first_half(self) -> int:
        """How many positions hold half of the time."""
        return int(np.searchsorted(self.time.cumsum(), self.time.sum() / 2)) + 1

    def mean_from(self, position: int) -> float:
        return float(self.totals[position:].sum() / (self.time[position:].sum() or 1.0))

    def marginal_errors(self) -> Array:
        """White's (1997) squared marginal standard error, after dropping each number of positions.

        It is the variance of the mean of what is kept, as if the positions were independent:

            Σ t·(m − m̄)² / (Σt × positions kept),

        over the positions kept, each with time t and mean m. Only ratios of it are used.
        """
        # Centring on the later mean, and scaling, keep the sums of squares accurate.
        centred = self.totals - self.mean_from(len(self) // 2) * self.time
        centred /= np.abs(centred).max() or 1.0
        squares = centred**2 / np.where(self.time, self.time, 1.0)
        time, total, square = (v[::-1].cumsum()[::-1] for v in (self.time, centred, squares))
        allowed = time >= _SHORTEST_SHARE * time[0]
        allowed[max(len(self) - _FEWEST_KEPT + 1, 1) :] = False
        time, total, square = time[allowed], total[allowed], square[allowed]
        kept = len(self) - np.arange(len(time))
        return (square - total**2 / time).clip(min=0) / time / kept

    def shift(self) -> Shift:
        """The cut in the first half that best parts two levels: a CUSUM test for a change point.

        The values and their ranks must both show it. One excursion can mislead the first, and on
        skewed data the second moves with the number of runs that are averaged. The noise is judged
        from the second half, which a slow start does not reach.
        """
        timed = np.flatnonzero(self.time)
        time, count = self.time[timed], len(timed)
        means = self.totals[timed] / time
        if count < FEWEST_POSITIONS or not np.ptp(means):
            return Shift()
        late, scores = slice(count // 2, None), ranks(means)
        cuts = np.arange(enough_for_normality(scores), min(self.first_half, count - 1) + 1)
        if not len(cuts):
            return Shift()
        # The first k of n scores sum to a variance of k(1 − k/n), times their memory.
        memory = autocorrelation_time(scores[late] - scores[late].mean())
        by_rank = np.abs(scores.cumsum()[cuts - 1]) / np.sqrt(cuts * (1 - cuts / count) * memory)
        cut = int(cuts[by_rank.argmax()])

        values = (means - np.average(means[late], weights=time[late])) / np.ptp(means)
        before, after = time[:cut].sum(), time[cut:].sum()
        gap = values[:cut] @ time[:cut] / before - values[cut:] @ time[cut:] / after
        noise = (values * np.sqrt(time))[late]
        variance = np.mean(noise**2) * autocorrelation_time(noise) * (1 / before + 1 / after)
        by_value = abs(gap) / np.sqrt(max(variance, 1e-300))
        return Shift(int(timed[cut - 1]), float(min(by_rank.max(), by_value)))
