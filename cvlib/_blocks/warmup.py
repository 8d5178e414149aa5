"""Where runs leave their start behind, and whether they have.

White's (1997) rule cuts where the marginal standard error is least. Alone, it also cuts honest
excursions of a skewed run, which biases the rest low, and it stops short of a drift that is slow
against the noise. So it only marks a point that the cut must pass, as does a test for a change of
level. The cut is where the run next crosses its later mean, whatever follows.
"""

import numpy as np

from cvlib._blocks.batching import autocorrelation_time
from cvlib._blocks.sums import BlockSums
from cvlib._inputs.types import Array
from cvlib._numerics.dependence import enough_for_normality, ranks

_POSITIONS = 1000  # the resolution of a warm-up
_FEWEST_POSITIONS = 20
_SEARCHED = 0.9  # of the run: the error of a shorter remainder is too noisy to compare
_INFLATION = 2.0  # of the squared marginal standard error, over its least
_SMOOTHING = 0.25  # of the run so far: the window whose average must cross
_SHIFT_TO_CUT, _SHIFT_TO_DOUBT = 4.0, 5.0  # standard errors


class Profile:
    """Each column's average over the runs, at each distance from their starts."""

    def __init__(self, sums: BlockSums, runs: Array) -> None:
        lengths = np.diff(runs)
        self.step = -(-int(lengths.max()) // _POSITIONS)
        counts = -(-lengths // self.step)
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        stretches = sums.merged(
            np.append(np.repeat(runs[:-1], counts) + place * self.step, runs[-1])
        )
        self._time = np.bincount(place, stretches.durations)
        self._half = int(np.searchsorted(self._time.cumsum(), self._time.sum() / 2)) + 1
        self._totals = [np.bincount(place, column) for column in stretches.columns]

    def _errors(self, totals: Array) -> Array:
        """The squared standard error after each cut, if the stretches were independent."""
        time = self._time
        late = totals[len(time) // 2 :].sum() / (time[len(time) // 2 :].sum() or 1.0)
        centred = totals - late * time
        centred = centred / (np.abs(centred).max() or 1.0)
        squares = centred**2 / np.where(time, time, 1.0)
        left, total, square = (v[::-1].cumsum()[::-1] for v in (time, centred, squares))
        kept = left >= (1 - _SEARCHED) * left[0]
        kept[max(len(kept) - 5, 1) :] = False
        left, total, square = left[kept], total[kept], square[kept]
        return (square - total**2 / left).clip(min=0) / left / (len(time) - np.arange(len(left)))

    def _shift(self, totals: Array) -> tuple[int, float]:
        """The cut in the first half that best parts two levels, and their gap in standard errors.

        The values and their ranks must both show it. One excursion can mislead the first, and on
        skewed data the second moves with the number of runs that are averaged.
        """
        timed = np.flatnonzero(self._time)
        time, count = self._time[timed], len(timed)
        if count < _FEWEST_POSITIONS:
            return 0, 0.0
        means = totals[timed] / time
        if not (size := np.ptp(means)):
            return 0, 0.0
        late, scores = slice(count // 2, None), ranks(means)
        values = (means - np.average(means[late], weights=time[late])) / size
        cuts = np.arange(enough_for_normality(scores), min(self._half, count - 1) + 1)
        if not len(cuts):
            return 0, 0.0
        by_rank = np.abs(scores.cumsum()[cuts - 1]) / np.sqrt(
            cuts * (1 - cuts / count) * autocorrelation_time(scores[late] - scores[late].mean())
        )
        cut = int(cuts[by_rank.argmax()])
        early, rest = time[:cut].sum(), time[cut:].sum()
        gap = values[:cut] @ time[:cut] / early - values[cut:] @ time[cut:] / rest
        noise = (values * np.sqrt(time))[late]
        variance = np.mean(noise**2) * autocorrelation_time(noise) * (1 / early + 1 / rest)
        by_value = abs(gap) / np.sqrt(max(variance, 1e-300))
        return int(timed[cut - 1]), float(min(by_rank.max(), by_value))

    def _cut(self, totals: Array) -> int:
        errors, (shift, gap) = self._errors(totals)[: self._half], self._shift(totals)
        calm = int(np.argmax(errors <= _INFLATION * errors.min()))
        passed = max(calm, shift) if gap > _SHIFT_TO_CUT else calm
        later = slice(max(passed, int(errors.argmin())), None)
        level = totals[later].sum() / (self._time[later].sum() or 1.0)
        sums = np.append(0, (totals - level * self._time).cumsum())
        ends = np.arange(min(passed, len(errors) - 1), len(errors)) + 1
        sides = np.sign(sums[ends] - sums[ends - 1 - (_SMOOTHING * ends).astype(int)])
        crossed = sides * sides[0] <= 0
        return int(ends[crossed.argmax() if crossed.any() else -1]) - 1

    def best_cut(self) -> int:
        """The rows to drop from each run, so that every column has settled. At most half."""
        return self.step * max(map(self._cut, self._totals))

    def _swollen(self, totals: Array) -> int:
        """Where a start ends that lies outside all the later range, and swells the error."""
        errors = self._errors(totals)
        cut, timed = int(errors.argmin()), self._time > 0
        means = totals / np.where(timed, self._time, 1.0)
        first, later = means[timed][0], means[cut:][timed[cut:]]
        usual = errors[0] <= _INFLATION * errors[cut] or later.min() <= first <= later.max()
        return 0 if usual else cut

    def doubts(self) -> tuple[str, ...]:
        """Doubt a target whose start is unlike the rest."""
        if len(self._time) < _FEWEST_POSITIONS or not self._time.sum():
            return ()
        shift, gap = self._shift(self._totals[0])
        if not (cut := self._swollen(self._totals[0]) or (shift + 1) * (gap > _SHIFT_TO_DOUBT)):
            return ()
        remedy = (
            'Drop a warm-up, as Batches(warmup="auto") does.'
            if 2 * cut < len(self._time)
            else "Run several times as long, and check that there is a steady state."
        )
        return (
            f"The run has not settled: its first {max(cut / len(self._time), 0.01):.0%} or so is "
            f"unlike the rest, so the estimate may be biased. {remedy}",
        )
