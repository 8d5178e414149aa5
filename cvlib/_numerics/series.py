"""Ranks, and the memory of a series."""

import numpy as np

from cvlib._inputs.types import Array

TIED = 1e-8  # of the range: values closer than this differ only by rounding
# `autocorrelation_time` sums about this many times of lags, and each costs a degree of freedom.
LAGS_SUMMED = 4
_BITS_OF_TIED = np.float64(TIED).view(np.int64)
_BITS_DROPPED = 52 - 6  # of the fraction, which leaves 64 bins to a factor of 2
_STRETCH = 256  # ranking within it correlates its values, by a negligible −1/256


def typical(values: Array) -> float:
    """The median of a hundred or so of them."""
    some = np.sort(values[:: max(1, len(values) // 101)].astype(float))
    return float(some[(len(some) - 1) // 2] / 2 + some[len(some) // 2] / 2) if len(some) else 0.0


def ranks(values: Array) -> Array:
    """Ranks, with ties sharing theirs, scaled to mean 0 and variance 1; zeros if all are tied.

    Values are tied if their distances from the median agree to about 1%. So the ranks come from
    counting, at a tenth of the cost of sorting. It also ties values that differ only by rounding,
    whose patterns ranks would magnify, such as the coarser steps of a clock that grows.
    """
    distances = values - typical(values)
    sizes = np.abs(distances)
    if not (largest := sizes.max()):
        return np.zeros(len(values))
    sizes /= largest * np.sqrt(0.5)  # irrational, to keep round numbers off the edges of the bins
    # A positive float's bits rise with its logarithm, so their leading part numbers a bin.
    bins = (np.maximum(sizes, TIED, out=sizes).view(np.int64) - _BITS_OF_TIED) >> _BITS_DROPPED
    bins *= np.sign(distances).astype(np.int64)
    bins -= bins.min()
    counts = np.bincount(bins)
    middles = counts.cumsum() - counts / 2 - len(values) / 2
    return (middles / (np.sqrt(counts @ middles**2 / len(values)) or 1.0)).take(bins)


def local_ranks(values: Array) -> Array:
    """Ranks within each stretch of a few hundred, for a series whose law changes slowly."""
    stretches = np.array_split(values, max(len(values) // _STRETCH, 1))
    return standardised(np.concatenate([ranks(stretch) for stretch in stretches]))


def standardised(values: Array) -> Array:
    """Scaled to mean 0 and variance 1; zeros if they are all equal."""
    centred = (values - values.mean()) / (np.ptp(values) or np.inf)
    return centred / (centred.std() or 1.0)


def enough_for_normality(scores: Array) -> int:
    """How many of these standardised scores make a nearly normal sum: 5 times their kurtosis.

    For an event of chance p the kurtosis is about 1/p, so this asks for five events.
    """
    squares = scores * scores
    return int(5 * (squares @ squares) / len(scores))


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
