"""Whether stochastic approximation has ended near the best θ.

With residuals r, their slopes s and the curvature H = Σssᵀ, a Gauss-Newton step would remove
|Σa|² of a batch's variance, where a = H^(−1/2)·s·r. On skewed data most of that is luck, since one
large draw is easily explained away. So H is pooled over the batches, and only products of two
different draws count: |Σa|² − Σ|a|² has mean zero at the best θ, whatever the tails.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import lengths, triangular

_OF_THE_LAST, _OF_THE_RUN = 0.25, 0.1  # the shares of their variances that may go to waste
_MARGIN = 3  # standard errors


class Slope(NamedTuple):
    """What one batch says of the variance's slope in θ. Its residuals are scaled to length 1."""

    gradient: Array  # Σ s·r
    curvature: Array  # a root of Σ ssᵀ
    scatter: Array  # a root of Σ r²·ssᵀ
    movable: Array

    @classmethod
    def of(cls, residuals: Array, slopes: Array, movable: Array) -> Self:
        terms = slopes * (residuals / (lengths(residuals) or 1.0))[:, None]
        return cls(terms.sum(axis=0), triangular(slopes), triangular(terms), movable)

    def removable(self, curvature: Array) -> tuple[float, float]:
        """The share of the batch's variance that a better θ would remove, and its noise."""
        sizes = lengths(curvature)
        used = self.movable & (sizes > 0)
        if not used.any():
            return 0.0, 0.0
        whiten = np.linalg.pinv(curvature[:, used] / sizes[used], rcond=1e-7)
        gradient, scatter = (
            part[..., used] / sizes[used] @ whiten for part in (self.gradient, self.scatter)
        )
        noise = 2**0.5 * np.linalg.norm(scatter.T @ scatter)
        return float(gradient @ gradient - np.sum(scatter**2)), float(noise)


def unsettled(spreads: Array, last: Sequence[Slope]) -> list[str]:
    """Doubt a θ whose last batches waste variance, unless the waste is nothing to the run."""
    variances = (spreads / (spreads.max() or 1.0)) ** 2
    recent = variances[-len(last) :]
    curvature = triangular(*(batch.curvature for batch in last)) / len(last) ** 0.5
    shares, noises = np.transpose([batch.removable(curvature) for batch in last])
    waste, noise = shares @ recent / len(last), lengths(noises * recent) / len(last)
    if waste <= max(_OF_THE_LAST * recent.mean(), _OF_THE_RUN * variances.mean(), _MARGIN * noise):
        return []
    return [
        f"theta has not settled: a better one would remove {min(waste / recent.mean(), 1):.0%} of "
        "the last batches' variance. Run longer, change or leave out the gains, or use "
        "sample_average."
    ]
