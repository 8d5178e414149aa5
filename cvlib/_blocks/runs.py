"""One run or several, in more detail than their batches keep, and the memory that they show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._inputs.types import Array
from cvlib._numerics.dependence import serial_correlation
from cvlib._numerics.series import autocorrelation_time, ranks

PIECES = 4096  # the resolution at which memory is measured
FEWEST_BATCHES = 20
TIMES_PER_BATCH = 20  # autocorrelation times; leaves the variance 2.5% low on an AR(1) process
FEW_COLUMNS = 4  # the most that the fewest batches can fit
_POSITIONS = 1000  # the resolution of a warm-up
_MOST_SERIES = 16
_COARSER = (1024, 256, 64)  # further resolutions, at which a slow drift stands out of the noise
# A drift is believed if the first 3 autocorrelations sum to 2 standard errors, which independent
# pieces do once in 50. That is lenient, since a false alarm only costs degrees of freedom.
_DRIFT_LAGS, _DRIFT_SCORE = 3, 2.0


@dataclass(frozen=True)
class Runs:
    """Runs laid end to end, summed in two ways.

    `pieces` cut all the rows about evenly. `stretches` are `step` rows each, counted from the start
    of each run, so that they line up across the runs. Neither straddles two runs.
    """

    edges: Array  # of the runs, in rows
    pieces: BlockSums
    bounds: Array  # of the runs, in pieces
    stretches: BlockSums
    counts: Array  # of the stretches in each run
    step: int

    @classmethod
    def of(cls, rows: BlockSums, edges: Array) -> Self:
        cuts, lengths = edges_within(edges, min(len(rows), PIECES)), np.diff(edges)
        step = -(-int(lengths.max()) // _POSITIONS)
        counts = -(-lengths // step)
        starts = np.repeat(edges[:-1], counts) + _positions(counts) * step
        stretches = rows.merged(np.append(starts, edges[-1]))
        return cls(edges, rows.merged(cuts), np.searchsorted(cuts, edges), stretches, counts, step)

    def map(self, change: Callable[[BlockSums], BlockSums]) -> Self:
        """With the same change of columns in both sums."""
        return replace(self, pieces=change(self.pieces), stretches=change(self.stretches))

    @property
    def count(self) -> int:
        return len(self.counts)

    @property
    def positions(self) -> Array:
        """The place of each stretch in its run, from 0."""
        return _positions(self.counts)

    @cached_property
    def _series(self) -> Array:
        return series_of(self.pieces)

    @cached_property
    def spans(self) -> float:
        """The length of all the runs, in autocorrelation times of their slowest column."""
        spans = len(self.pieces) / _longest_memory(self._series)
        # Memory that skips the first lags, as that of interleaved chains does, shows in batches.
        wanted = min(max(FEWEST_BATCHES, int(spans / TIMES_PER_BATCH)), len(self.pieces))
        few = self.pieces if len(self.pieces.columns) <= FEW_COLUMNS else self.pieces.select([0])
        batches = few.merged(edges_within(self.bounds, wanted))
        if len(batches) > FEWEST_BATCHES:
            series = series_of(batches)
            if any(serial_correlation(ranks(values)) for values in series):
                return min(spans, len(batches) / _longest_memory(series))
        return spans

    @cached_property
    def drift_spans(self) -> float:
        """Their length in units of the memory of a slow drift under the noise, if there is one.

        Noise dilutes the autocorrelation time: a level that holds for 200 rows, under noise of 100
        times its variance, has a time of 5 rows, yet batches must be far longer than 200. Sums over
        longer pieces lose the noise and keep the drift. If m such sums have the time τ, the memory
        is about τ − 1 of them, and the runs span m/(τ − 1).
        """
        spans = np.inf
        for count in _COARSER:
            if 2 * count > len(self.pieces):
                continue
            starts = even_edges(len(self.pieces), count)[:-1]
            for sums in np.add.reduceat(_ends(self._series), starts, axis=1):
                products = sum(sums[lag:] @ sums[:-lag] for lag in range(1, _DRIFT_LAGS + 1))
                if products > _DRIFT_SCORE * np.sqrt(_DRIFT_LAGS / count) * (sums @ sums):
                    spans = min(spans, count / max(autocorrelation_time(sums) - 1, 1e-9))
        return spans


def edges_within(runs: Array, count: int) -> Array:
    """The edges of about `count` pieces, with at least one in each run."""
    if len(runs) == 2:
        return even_edges(int(runs[-1]), count)
    lengths = np.diff(runs)
    shares = np.clip(np.round(count * lengths / runs[-1]), 1, lengths).astype(int)
    size, extra = (np.repeat(part, shares) for part in np.divmod(lengths, shares))
    place = _positions(shares)
    within = place * size + place * extra // np.repeat(shares, shares)
    return np.append(np.repeat(runs[:-1], shares) + within, runs[-1])


def series_of(sums: BlockSums) -> Array:
    """The target and the controls that vary, centred, and then the controlled residual.

    Of many controls only an even sample is taken: the residual shows what the others bring.
    """
    fit = Regression(sums)
    varying = np.flatnonzero(fit.varies)
    rows = np.eye(len(fit.varies))[varying[:: 1 + len(varying) // _MOST_SERIES]]
    controlled = fit.fitted and not fit.exact
    return fit.series(np.vstack([rows, fit.combination]) if controlled else rows)


def _ends(series: Array) -> Array:
    """The first and the last: the target and the residual."""
    return series if len(series) <= 2 else series[[0, -1]]


def _longest_memory(series: Array) -> float:
    return max(map(autocorrelation_time, series), default=1.0)


def _positions(counts: Array) -> Array:
    """0, 1, ..., count − 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
