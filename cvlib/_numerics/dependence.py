"""Tests for serial correlation in values that should be independent.

They work on scores, which are ranks as a rule, and bound their tails by Bennett's inequality, so
that skewed, tied or rare values raise no false alarm. A correlation counts only if it is both
significant and large enough to move a standard error.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from cvlib._inputs.types import Array
from cvlib._numerics.series import enough_for_normality

FEWEST_TESTED = 30
MATTERS = 0.2  # the share by which a variance must be wrong to be worth a warning
_LEVEL = 1e-3  # for all the lags of one series together
_STRICT_LEVEL = 1e-6  # for the tests that are repeated at several scales
_UNSHARED_LAGS = 1024


class Correlation(NamedTuple):
    """Where it was found, and the share by which it would move the variance of a sum."""

    lag: int | None  # None if it is spread over many lags
    effect: float


def serial_correlation(scores: Array, first_lag: int = 1) -> Correlation | None:
    """In standardised scores, at `first_lag` or beyond."""
    if len(scores) < FEWEST_TESTED or not scores.any():
        return None
    return _at_single_lags(scores, first_lag) or _over_many_lags(scores, 2 * first_lag - 1)


def paired_correlation(x: Array, y: Array) -> float:
    """That of two series of standardised scores, or 0 if it is slight or may be chance."""
    total = np.abs(x @ y)
    if total <= MATTERS * len(x):
        return 0.0
    largest = np.abs(x).max() * np.abs(y).max()
    exponent = _bennett_exponent(total, max(len(x), x**2 @ y**2), largest)
    return float(total / len(x)) if exponent > -np.log(_STRICT_LEVEL) else 0.0


def _bennett_exponent(totals: Array, variances: Array | float, largest: float) -> Array:
    """−log of Bennett's bound on the chance of such totals, of terms no larger than `largest`."""
    u = largest * totals / variances
    return variances / largest**2 * ((1 + u) * np.log1p(u) - u)


def _lagged_products(values: Array, size: int) -> Array:
    """Σ values[i]·values[i + k] for each lag k up to size/2, around a circle of that size."""
    spectrum = fft.rfft(values, size)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: size // 2 + 1]


def _at_single_lags(scores: Array, first: int) -> Correlation | None:
    # A circle only a little longer than the series halves the work. Each long lag k then shares
    # its test with the lag size − k, which a series so long can afford.
    n = len(scores)
    size = fft.next_fast_len(n + min(n, _UNSHARED_LAGS), real=True)
    totals = np.abs(_lagged_products(scores, size)[first:n])
    # Nothing smaller can be significant at any lag.
    lags = np.flatnonzero(totals > 3 * np.sqrt(n / 2)) + first
    totals, pairs = totals[lags - first], n - lags + (lags + n - size).clip(min=0)
    twice = np.where(2 * lags == size, 2, 1)  # the lag that meets itself has each product twice
    totals, pairs = totals / twice, pairs / twice
    # Short lags are the likeliest, so lag k gets a share of the level in proportion to 1/k.
    needed = np.log(2 * lags * (1 + np.log(n)) / _LEVEL)
    # Bennett's exponent is below the normal one, which settles healthy data at half the cost.
    if not (totals**2 > 2 * pairs * needed).any():
        return None
    variances = np.maximum(_lagged_products(scores**2, size)[lags] / twice, pairs)
    found = _bennett_exponent(totals, variances, np.max(scores**2)) > needed
    effect = float(2 * totals[found].sum() / n)
    return (
        Correlation(int(lags[found][totals[found].argmax()]), effect) if effect > MATTERS else None
    )


def _over_many_lags(scores: Array, allowed: float) -> Correlation | None:
    """The variance-ratio test: a sum of m neighbours may have a variance of `allowed` × m."""
    size, running = enough_for_normality(scores), np.append(0.0, scores.cumsum())
    while (count := len(scores) // size) >= 4:
        sums = running[size::size] - running[: count * size : size]
        sums -= running[count * size] / count
        ratio = sums @ sums / (count - 1) / size / allowed
        # The margin allows for values whose spread changes along the run.
        if special.chdtrc(count - 1, (count - 1) * ratio / (1 + MATTERS)) < _STRICT_LEVEL:
            return Correlation(None, float(ratio - 1))
        size *= 4
    return None
