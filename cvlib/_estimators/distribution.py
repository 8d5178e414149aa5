"""A sample's distribution function, with equal weights or any others, and its inverse."""

from typing import NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array

_SLACK = 1e-6  # of one row's share, so that rounding does not carry a level past its point


class Distribution(NamedTuple):
    points: Array  # in rising order
    levels: Array | None = None  # the function's value at each, unless all have equal weight
    rows: int = 0

    @classmethod
    def of(cls, rising: Array, weights: Array) -> Self:
        last_of_ties = np.append(rising[1:] != rising[:-1], True)
        # Weights may be negative. Sorting makes the function rise, and brings it no further off.
        levels = np.sort(weights.cumsum()[last_of_ties], kind="stable")
        return cls(rising[last_of_ties], levels, len(rising))

    def quantiles(self, levels: Array) -> Array:
        """The first point at which the function reaches each level."""
        if self.levels is None:
            places = np.ceil(levels * len(self.points) - _SLACK).astype(np.int64) - 1
        else:
            places = np.searchsorted(self.levels, levels - _SLACK / self.rows)
        return self.points[places.clip(0, len(self.points) - 1)]

    def bounds(self, levels: Array) -> Array:
        """The quantiles, but infinite past the sample's ends, where nothing bounds them."""
        unbounded = np.where(levels < 0, -np.inf, np.inf)
        return np.where((levels < 0) | (levels > 1), unbounded, self.quantiles(levels))

    def error(self, q: float, error: float) -> float:
        """That of a quantile: the function's, over its slope across two errors on each side."""
        levels = (q + error * np.linspace(-2, 2, 17)).clip(0, 1)
        points = self.quantiles(levels)
        finite = np.isfinite(points)
        if not finite.any():
            return np.inf
        return float(np.ptp(points[finite]) * error / (np.ptp(levels[finite]) or 1.0))
