"""How long the batches of a correlated run must be."""

import math

import numpy as np

from cvlib._dependence import dependence
from cvlib._regression import Regression
from cvlib._sums import BlockSums, even_edges
from cvlib._types import Array

FINE_BATCHES = 4096  # the resolution at which a run's memory is measured
_FEWEST_BATCHES = 20
_TIMES_PER_BATCH = 20  # leaves the variance about 2.5% low on an AR(1) process
_FEWEST_TIMES_PER_BATCH = 6


def batch_edges(
    sums: BlockSums, runs: Array, count: int | None
) -> tuple[Array, tuple[str, ...], bool]:
    """The batches' edges, which include those of `runs`; any doubt; and whether they are crowded.

    Many controls force many batches, which may then be short although the run is long.
    """
    fine = sums.merged(edges_within(runs, min(len(sums), FINE_BATCHES)))
    spans = len(fine) / _longest_memory(fine)  # the run, in autocorrelation times
    fewest = max(_FEWEST_BATCHES, 4 * len(sums.columns))

    def edges_for(spans: float) -> Array:
        return edges_within(
            runs, count or min(max(fewest, int(spans / _TIMES_PER_BATCH)), len(sums))
        )

    # Memory that skips the first lags, as that of interleaved chains does, shows in the batches.
    batches = sums.merged(edges_for(spans))
    if len(batches) > fewest and dependence(series_of(batches)):
        spans = min(spans, len(batches) / _longest_memory(batches))
    edges = edges_for(spans)
    each, whole_runs = spans / (len(edges) - 1), len(edges) == len(runs)
    if whole_runs or spans >= len(fine) / 1.5 or each >= _FEWEST_TIMES_PER_BATCH:
        return edges, (), False
    forced = count is None and fewest > _FEWEST_BATCHES
    crowded = forced and spans >= _FEWEST_BATCHES * _FEWEST_TIMES_PER_BATCH
    if crowded and _uncorrelated(series_of(sums.merged(edges))[-1]):
        return edges, (), crowded
    doubt = (
        f"The batches are too short: each spans {each:.1f} autocorrelation times, so the interval "
        f"may be too narrow. Run at least {math.ceil(_TIMES_PER_BATCH / each)} times as long"
        + (", or use fewer batches." if count else ".")
    )
    return edges, (doubt,), crowded


def _uncorrelated(series: Array) -> bool:
    return autocorrelation_time(series) <= 1 + max(0.25, 5 / math.sqrt(len(series)))


def edges_within(runs: Array, count: int) -> Array:
    """The edges of about `count` pieces, with at least one in each run."""
    if len(runs) == 2:
        return even_edges(int(runs[-1]), count)
    lengths = np.diff(runs)
    shares = np.clip(np.round(count * lengths / runs[-1]), 1, lengths).astype(int)
    cut = np.flatnonzero(shares > 1)
    return np.unique(
        np.concatenate([runs, *(runs[j] + even_edges(lengths[j], shares[j]) for j in cut)])
    )


def autocorrelation_time(series: Array) -> float:
    """1 + 2 Σ ρ_k of a centred series, by Geyer's initial positive sequence; at least 1."""
    size = np.abs(series).max()
    if size == 0:
        return 1.0
    n = len(series)
    power = np.abs(np.fft.rfft(series / size, 2 * n)) ** 2
    covariances = np.fft.irfft(power)[: n - n % 2]
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    positive = np.minimum.accumulate(pairs).clip(min=0)
    return max(1.0, 2 * float(positive.sum()) - 1)


def series_of(fine: BlockSums) -> list[Array]:
    """Each column that varies, centred, and then the controlled residual."""
    fit = Regression(fine)
    chunk = np.hstack([chunk.copy() for chunk in fine.chunks()])
    series = list(fit.centred(chunk)[fit.varies])
    if not fit.exact:
        series.append(fit.combination @ fit.centred(chunk))
    return series


def _longest_memory(fine: BlockSums) -> float:
    return max(map(autocorrelation_time, series_of(fine)), default=1.0)
