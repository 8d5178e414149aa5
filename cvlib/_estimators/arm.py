"""One arm of an experiment: its adjusted mean, and the influence of each block on that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvlib._blocks.layout import Layout
from cvlib._blocks.regression import MOST_LEVERAGE, Regression
from cvlib._blocks.sums import BlockSums
from cvlib._influence.linearisation import Count
from cvlib._inputs.types import Array
from cvlib._numerics.series import ranks

# Below this total leverage, leaving out a block by the formula for one row errs by under 1%.
_SLIGHT_LEVERAGE = 0.01


@dataclass(frozen=True)
class Membership:
    """The block of each row. A row outside all `count` blocks has the number `count`."""

    blocks: Array
    count: int

    @classmethod
    def of(cls, layout: Layout | None, rows: int) -> Self:
        if layout is None:
            return cls(np.arange(rows), rows)
        count, (inside, theirs) = len(layout.edges) - 1, layout.members()
        blocks = np.full(rows, count)
        blocks[inside] = theirs
        return cls(blocks, count)

    def totals(self, values: Array) -> Array:
        return np.bincount(self.blocks, values, self.count)[: self.count]

    def among(self, rows: Array) -> Self:
        return replace(self, blocks=self.blocks[rows])


class Arm:
    """The regression on the covariates in some `rows`, read at their mean over all the rows."""

    def __init__(self, name: str, y: Array, covariates: Array, rows: Array) -> None:
        count, width = np.count_nonzero(rows), covariates.shape[1]
        if count < width + 2:
            raise ValueError(
                f"{name.capitalize()} has {count} row(s), where {width} covariate(s) need at least "
                f"{width + 2}. Collect more, or use fewer covariates."
            )
        self.name, self.rows, self._covariates = name, rows, covariates
        self._centre = covariates.mean(axis=0)
        sums = BlockSums.of_observations([y[rows], *covariates[rows].T], self._centre)
        self.fit = Regression(sums)
        self.plain = Regression(sums.select([0])) if width else self.fit

    def influence(self, members: Membership) -> tuple[Array, Array]:
        """Of each block, on the adjusted mean and on the plain one."""
        own = members.among(self.rows)
        # Every row of either arm also moves the mean at which the regression is read.
        explained = (self._covariates - self._centre) @ self.fit.coefficients
        on_centre = members.totals(explained) / len(explained)
        return _leave_out(self.fit, own) + on_centre, _leave_out(self.plain, own)

    def scores(self) -> Array:
        """For each row of the experiment: its residual's rank, times this arm's weight on it."""
        scores = np.zeros(len(self.rows))
        if not self.fit.exact:
            scores[self.rows] = ranks(self.fit.residuals()) / self.fit.count
        return scores

    def count(self, members: Membership) -> Count:
        sizes = self._sizes(members)
        return Count(len(sizes), round(self._fitted(members)), bool(self.fit.varies[0]), self.name)

    def freedom(self, members: Membership) -> float:
        """Blocks of unequal sizes count for fewer, by Satterthwaite's rule."""
        squares = self._sizes(members) ** 2
        return max(squares.sum() ** 2 / (squares @ squares) - 1 - self._fitted(members), 1.0)

    def _sizes(self, members: Membership) -> Array:
        sizes = members.among(self.rows).totals(np.ones(self.fit.count))
        if np.count_nonzero(sizes) < 2:
            raise ValueError(
                f"{self.name.capitalize()} lies within one block, so the spread of its blocks is "
                "unknown. Each arm needs at least 2, and a dozen or more for a sound interval."
            )
        return sizes[sizes > 0]

    def _fitted(self, members: Membership) -> float:
        """The coefficients, as the blocks' means pay for them: Σ |its whitened sum|²/its size.

        A covariate of the whole block counts as 1, and one that varies within blocks as less.
        """
        own = members.among(self.rows)
        sizes = own.totals(np.ones(self.fit.count)).clip(min=1)
        return float(sum(np.sum(own.totals(column) ** 2 / sizes) for column in self._whitened))

    @cached_property
    def _whitened(self) -> Array:
        return self.fit.series(self.fit.whiten)


def _leave_out(fit: Regression, members: Membership) -> Array:
    """The fitted value with each block, less that without it.

    With an orthonormal design X, residuals e and the value aᵀβ, that is aᵀ(I − XᵦᵀXᵦ)⁻¹Xᵦᵀeᵦ over
    the block's rows. For one row it is weight × residual/(1 − leverage).
    """
    if fit.exact:
        return np.zeros(members.count)
    weights, leverages = fit.weights()
    residuals, leverage = fit.residuals() * fit.scales[0], members.totals(leverages)
    influence = members.totals(weights * residuals) / (1 - leverage.clip(max=MOST_LEVERAGE))
    several = members.totals(np.ones(fit.count)) > 1
    # The leverages sum to the number of columns, so few blocks need the whole formula.
    if len(heavy := np.flatnonzero(several & (leverage > _SLIGHT_LEVERAGE))):
        design = np.vstack([np.full(fit.count, fit.count**-0.5), fit.series(fit.whiten)])
        point, order = design @ weights, members.blocks.argsort(kind="stable")
        edges = np.searchsorted(members.blocks[order], [heavy, heavy + 1])
        for block, first, last in zip(heavy, *edges, strict=True):
            rows = order[first:last]
            own = design[:, rows]
            shares, axes = np.linalg.eigh(own @ own.T)
            inflated = axes.T @ (own @ residuals[rows]) / (1 - shares.clip(max=MOST_LEVERAGE))
            influence[block] = point @ axes @ inflated
    return influence
