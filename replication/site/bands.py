"""What a table shows of a random cell: the median of its reruns, and their spread."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from replication.figures import Series, Tolerance, quantile_range


class Band(NamedTuple):
    """For each row: the median of the reruns, their 5% and 95% points, and the printed rank."""

    median: Series
    low: Series
    high: Series
    percentile: Series  # the share of the reruns below the printed value, in percent, or NaN

    @classmethod
    def of(
        cls,
        reruns: Sequence[ArrayLike],
        *,
        chaotic: ArrayLike = False,
        printed: ArrayLike = np.nan,
        margin: float = 1.0,
    ) -> Self:
        """The record gives each number of a `chaotic` row a range, from the reruns that rank near.

        Positive values from only a few reruns need the range widened by a factor, `margin`.
        """
        rows = [np.asarray(runs, dtype=float) for runs in reruns]
        ranged = np.broadcast_to(chaotic, len(rows))

        def series(values: ArrayLike, limits: ArrayLike) -> Series:
            low, high = np.where(ranged, np.transpose(limits), np.nan)
            tolerance = Tolerance(low=low, high=high) if ranged.any() else Tolerance()
            return Series(np.asarray(values, dtype=float), tolerance)

        def quantile(share: float) -> Series:
            found = np.array([_quantile(runs, share) for runs in rows])
            return series(found[:, 0], found[:, 1:] * [1 / margin, margin])

        ranks = zip(rows, np.broadcast_to(printed, len(rows)), strict=True)
        found = np.array([_percentile(runs, value) for runs, value in ranks])
        return cls(quantile(0.5), quantile(0.05), quantile(0.95), series(found[:, 0], found[:, 1:]))

    @classmethod
    def joined(cls, columns: Sequence["Band"]) -> Self:
        """The cells of several columns, read row by row."""

        def join(parts: Sequence[Series]) -> Series:
            blank = np.full(len(parts[0].values), np.nan)
            layers = [
                [p.values, *(blank if end is None else end for end in p.tolerance[2:])]
                for p in parts
            ]
            values, low, high = np.array(layers).transpose(1, 2, 0).reshape(3, -1)
            return Series(values, Tolerance(low=low, high=high))

        return cls(*map(join, zip(*columns, strict=True)))

    def series(self, column: str) -> dict[str, Series]:
        """By their names in the record."""
        found = {column: self.median, f"{column}: 5%": self.low, f"{column}: 95%": self.high}
        ranked = np.isfinite(self.percentile.values).any()
        return found | ({f"{column}: percentile": self.percentile} if ranked else {})


def _quantile(runs: np.ndarray, share: float) -> tuple[float, float, float]:
    """The quantile, and its range, which the extreme reruns keep finite."""
    if not len(runs):
        return np.nan, np.nan, np.nan
    low, high = np.clip(quantile_range(runs, share), runs.min(), runs.max())
    return float(np.quantile(runs, share, method="nearest")), low, high


def _percentile(runs: np.ndarray, printed: float) -> tuple[float, float, float]:
    """The percentile, and three of its standard deviations either way."""
    if np.isnan(printed) or not len(runs):
        return np.nan, np.nan, np.nan
    below, count = int(np.sum(runs < printed)), len(runs)
    share = (below + 1) / (count + 2)  # never 0 or 1, which would leave no range
    reach = 300 * np.sqrt(share * (1 - share) / count)
    return 100 * below / count, 100 * below / count - reach, 100 * below / count + reach
