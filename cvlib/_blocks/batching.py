"""How long the batches of a correlated run must be."""

import math

import numpy as np

from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums, even_edges
from cvlib._inputs.types import Array
from cvlib._numerics.dependence import dependence

FINE_BATCHES = 4096  # the resolution at which a run's memory is measured
_FEWEST_BATCHES = 20
_FEW_COLUMNS = 4  # the most that the fewest batches can fit
_MOST_SERIES = 16
_BATCHES_PER_COLUMN = 16  # then estimating the coefficients adds 7% to the variance
_TIMES_PER_BATCH = 20  # leaves the variance about 2.5% low on an AR(1) process
_FEWEST_TIMES_PER_BATCH = 6


def batch_edges(
    sums: BlockSums, runs: Array, count: int | None
) -> tuple[Array, tuple[str, ...], bool]:
    """The batches' edges, which include those of `runs`; any doubt; and whether they are crowded.

    Many controls need many batches to fit them. Those may be too short to be independent although
    the run is long, and the variance must then allow for their correlation.
    """
    fine = sums.merged(edges_within(runs, min(len(sums), FINE_BATCHES)))
    spans = len(fine) / _longest_memory(fine)  # the run, in autocorrelation times
    many = len(sums.columns) > _FEW_COLUMNS

    def edges_for(spans: float, fewest: int = _FEWEST_BATCHES) -> Array:
        wanted = max(fewest, int(spans / _TIMES_PER_BATCH))
        return edges_within(runs, count or min(wanted, len(sums)))

    # Memory that skips the first lags, as that of interleaved chains does, shows in the batches.
    batches = (sums.target() if many else sums).merged(edges_for(spans))
    if len(batches) > _FEWEST_BATCHES and dependence(series_of(batches)):
        spans = min(spans, len(batches) / _longest_memory(batches))
    edges = edges_for(spans, _BATCHES_PER_COLUMN * len(sums.columns) if many else _FEWEST_BATCHES)
    if len(edges) == len(runs):
        return edges, (), False
    each = spans / (len(edges) - 1)
    if crowded := many and count is None and each < _TIMES_PER_BATCH:
        each = spans / _FEWEST_BATCHES
    if spans >= len(fine) / 1.5 or each >= _FEWEST_TIMES_PER_BATCH:
        return edges, (), crowded
    doubt = (
        f"The batches are too short: each spans {each:.1f} autocorrelation times, so the interval "
        f"may be too narrow. Run at least {math.ceil(_TIMES_PER_BATCH / each)} times as long"
        + (", or use fewer batches." if count else ".")
    )
    return edges, (doubt,), crowded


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


def series_of(fine: BlockSums) -> Array:
    """The target and the controls that vary, centred, and then the controlled residual.

    Of many controls only an even sample is taken: the residual shows what the others bring.
    """
    fit = Regression(fine)
    varying = np.flatnonzero(fit.varies)
    rows = np.eye(len(fit.varies))[varying[:: 1 + len(varying) // _MOST_SERIES]]
    return fit.series(rows if fit.exact else np.vstack([rows, fit.combination]))


def _longest_memory(fine: BlockSums) -> float:
    return max(map(autocorrelation_time, series_of(fine)), default=1.0)
