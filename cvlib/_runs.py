"""Whether runs have left their start behind, and whether they agree with one another."""

from itertools import pairwise

import numpy as np
from scipy.special import fdtrc

from cvlib._batching import FINE_BATCHES, autocorrelation_time, edges_within, series_of
from cvlib._dependence import ranks
from cvlib._sums import BlockSums
from cvlib._types import Array

_POSITIONS = 1000  # the resolution of a warm-up
_FEWEST_POSITIONS = 20
_SEARCHED = 0.9  # of the run: the error of a shorter remainder is too noisy to compare
_INFLATION = 2.0
_DISAGREEMENT_LEVEL = 2e-3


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

    def best_cut(self) -> int:
        """The rows to drop, by White's (1997) rule: leave the least marginal standard error."""
        half = int(np.searchsorted(self._time.cumsum(), self._time.sum() / 2)) + 1
        return self.step * max(int(self._errors(totals)[:half].argmin()) for totals in self._totals)

    def doubts(self) -> tuple[str, ...]:
        """Doubt a target that starts outside all its later range, by enough to swell the error."""
        if len(self._time) < _FEWEST_POSITIONS or not self._time.sum():
            return ()
        errors = self._errors(self._totals[0])
        cut, timed = int(errors.argmin()), self._time > 0
        means = self._totals[0] / np.where(timed, self._time, 1.0)
        first, later = means[timed][0], means[cut:][timed[cut:]]
        if errors[0] <= _INFLATION * errors[cut] or later.min() <= first <= later.max():
            return ()
        remedy = (
            'Drop a warm-up, as Batches(warmup="auto") does.'
            if 2 * cut < len(means)
            else "Run several times as long, and check that there is a steady state."
        )
        return (
            f"The run has not settled: its first {cut / len(means):.0%} or so is unlike the rest, "
            f"so the estimate may be biased. {remedy}",
        )


def disagreement(sums: BlockSums, runs: Array) -> tuple[str, ...]:
    """Doubt runs whose means differ by more than their own fluctuations allow."""
    edges = edges_within(runs, min(len(sums), FINE_BATCHES))
    bounds = np.searchsorted(edges, runs)
    sizes = np.diff(bounds)
    if len(sizes) < 2 or sizes.mean() < _FEWEST_POSITIONS or len(edges) > FINE_BATCHES * 2:
        return ()
    series = series_of(sums.merged(edges))
    for values in [*series[:1], *series[1:][-1:]]:  # the target, and the residual
        scores = ranks(values) if np.ptp(values) else 0 * values
        means = np.array([scores[a:b].mean() for a, b in pairwise(bounds)])
        within = scores - np.repeat(means, sizes)
        memory = autocorrelation_time(within)
        # Taking out each run's mean hides about one autocorrelation time's worth of variance.
        spare = max(len(scores) - len(sizes) * 4 * memory, len(scores) / 4)
        gaps = sizes * (means - np.average(means, weights=sizes)) ** 2
        noise = memory * (within @ within) / spare
        statistic = gaps.sum() / (len(sizes) - 1) / max(noise, 1e-12)
        if fdtrc(len(sizes) - 1, max(spare / memory / 4, 2), statistic) < _DISAGREEMENT_LEVEL:
            return (
                f"The runs disagree: run {gaps.argmax() + 1} of {len(sizes)}, in order of "
                "appearance, sits apart from the rest, so they may not share one steady state. "
                "Run longer, drop a warm-up, or look for a run that is stuck.",
            )
    return ()
