"""Signs that blocks which should be independent are not.

The tests work on ranks, and bound their tails by Bennett's inequality, so that skewed, tied or
rare values raise no false alarm. A sign counts only if it is significant and large enough to
move a standard error.
"""

from collections.abc import Iterable

import numpy as np
from scipy import fft, special

from cvlib._inputs.types import Array

WINDOW = 8192  # blocks that are tested at every lag
_FEWEST = 30
_LEVEL = 1e-3  # for all the lags of one series
_SLOW_LEVEL = 1e-6
_MATTERS = 0.2  # the share by which the variance would be wrong
_TIED = 1e-8  # of the range
_REMEDY = (
    "so the standard error may be far off. Pass blocks=Batches() for one run, "
    "Batches(runs=labels) for several, or Groups(labels) for antithetic pairs and other rows that "
    "belong together. Independent rows that were only sorted need nothing."
)


def dependence(series: Iterable[Array], *, first_lag: int = 1, step: int = 1) -> list[str]:
    """Doubt the first series whose values depend on one another. Each stands for `step` blocks."""
    for values in series:
        if len(values) < _FEWEST or not np.ptp(values):
            continue
        scores = ranks(values)
        if lag := _worst_lag(scores, first_lag):
            return [_doubt(f"those {'about ' * (step > 1)}{lag * step:,} apart are correlated")]
        if _wanders(scores, 2 * first_lag - 1):
            return [_doubt("their level drifts or comes in clusters")]
    return []


def _mirrored(first: Array, second: Array, lag: int) -> list[str]:
    """Doubt a run whose second half repeats or mirrors its first, as antithetic draws do."""
    for a, b in zip(first, second, strict=True):
        if np.ptp(a) and np.ptp(b):
            x, y = ranks(a), ranks(b)
            surprise = _surprise(
                np.abs(x @ y), max(len(x), x**2 @ y**2), np.abs(x).max() * np.abs(y).max()
            )
            if abs(x @ y) > _MATTERS * len(x) and surprise > -np.log(_SLOW_LEVEL):
                return [_doubt(f"those {lag:,} apart are correlated")]
    return []


def _doubt(sign: str) -> str:
    return f"The rows or blocks are not independent: {sign}, {_REMEDY}"


def ranks(values: Array) -> Array:
    """Ranks, with ties sharing theirs, scaled to mean 0 and variance 1.

    Values that differ only by rounding are tied. Ranks would magnify its patterns, such as the
    coarser steps of a clock that grows.
    """
    order = values.argsort()
    gaps = np.diff(values[order])
    apart = gaps > min(_TIED, 0.5 / (1 + np.count_nonzero(gaps))) * np.ptp(values)
    middles = np.empty(len(values))
    if apart.all():
        middles[order] = np.arange(0.5, len(values))
    else:
        edges = np.concatenate([[0], np.flatnonzero(apart) + 1, [len(values)]])
        middles[order] = np.repeat((edges[:-1] + edges[1:]) / 2, np.diff(edges))
    middles -= len(values) / 2
    return middles / np.sqrt(middles @ middles / len(middles))


def enough_for_normality(scores: Array) -> int:
    """How many of these ranks it takes for their sum to be nearly normal."""
    squares = scores * scores
    return int(5 * (squares @ squares) / len(scores))


def _surprise(totals: Array, variances: Array | float, largest: float) -> Array:
    """−log of Bennett's bound on the chance of such totals, of terms no larger than `largest`."""
    u = largest * totals / variances
    return variances / largest**2 * ((1 + u) * np.log1p(u) - u)


def _lagged_products(values: Array) -> Array:
    """Σ values[i]·values[i + k], for each lag k from 0."""
    size = fft.next_fast_len(2 * len(values), real=True)
    spectrum = fft.rfft(values, size)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: len(values)]


def _worst_lag(scores: Array, first: int) -> int:
    n = len(scores)
    lags, totals = np.arange(first, n), _lagged_products(scores)[first:]
    # Nothing under three standard deviations can be significant.
    large = np.flatnonzero(totals**2 > 9 * (n - lags))
    lags, totals = lags[large], np.abs(totals[large])
    # Short lags are the likeliest, so lag k gets a share of the level in proportion to 1/k.
    needed = np.log(2 * lags * (1 + np.log(n)) / _LEVEL)
    # Bennett's exponent is below the normal one, which settles healthy data at half the cost.
    if not (totals**2 > 2 * (n - lags) * needed).any():
        return 0
    variances = np.maximum(_lagged_products(scores**2)[lags], n - lags)
    found = _surprise(totals, variances, np.max(scores**2)) > needed
    return int(lags[found][totals[found].argmax()]) if 2 * totals[found].sum() > _MATTERS * n else 0


def _wanders(scores: Array, allowed: float) -> bool:
    """Whether sums of neighbours vary too much: weak correlation over many lags."""
    size = enough_for_normality(scores)
    while (count := len(scores) // size) >= 4:
        sums = scores[: count * size].reshape(count, size).sum(axis=1)
        sums -= sums.sum() / count
        ratio = sums @ sums / (count - 1) / size / allowed
        # The margin allows for values whose spread changes along the run.
        if special.chdtrc(count - 1, (count - 1) * ratio / (1 + _MATTERS)) < _SLOW_LEVEL:
            return True
        size *= 4
    return False


class Sketch:
    """Enough of two long series to test them for dependence, in bounded memory."""

    def __init__(self, count: int) -> None:
        self._long, self._middle, self._done = count > WINDOW, count // 2, 0
        self.step = min(1 << max(0, (count // WINDOW).bit_length() + 1), 4096)
        self._parts: tuple[list[Array], ...] = ([], [], [])
        self._spans = np.zeros(2)

    def add(self, values: Array) -> None:
        head, middle, coarse = self._parts
        if self._done < WINDOW:
            head.append(values[:, : WINDOW - self._done].copy())
        if self._long:
            self._spans = np.maximum(self._spans, np.ptp(values, axis=1))
            start = self._middle - self._done
            if -WINDOW < start < values.shape[1]:
                middle.append(values[:, max(start, 0) : start + WINDOW].copy())
            whole = values.shape[1] // self.step
            coarse.append(values[:, : whole * self.step].reshape(2, whole, self.step).sum(axis=2))
        self._done += values.shape[1]

    def doubts(self, rows: list[int], first_lag: int) -> list[str]:
        """On the chosen series: its first blocks, its two halves, and its sums over stretches."""
        head, middle, coarse = (self._joined(part)[rows] for part in self._parts)
        found = dependence(head, first_lag=first_lag)
        if found or not self._long:
            return found
        pairs = min(self._middle, WINDOW)
        halves = _mirrored(head[:, :pairs], middle[:, :pairs], self._middle)
        return halves or dependence(coarse, first_lag=first_lag, step=self.step)

    def _joined(self, part: list[Array]) -> Array:
        """Flat where it holds only rounding error, as a stretch between rare events may."""
        if not part:
            return np.empty((2, 0))
        values = np.hstack(part)
        return values * (np.ptp(values, axis=1) > _TIED * self._spans)[:, None]
