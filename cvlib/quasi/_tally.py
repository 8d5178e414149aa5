"""Running moments of one simulation's draws, in constant memory."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cvlib._blocks.pile import Pile
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.least_squares import lengths, triangular

_HEAD = 2000


@dataclass(frozen=True)
class Tally:
    """Draws of one column, or of the pair (x, y), and the work they took."""

    factor: Array  # R of the rows (1, draws − origin)
    origin: Array
    tails: Array  # the 2-norms of e and of e², for the first column's deviations e
    head: Array  # the first draws
    pile: Pile  # of draws − origin
    count: int = 0
    spent: float = 0.0
    timed: tuple[int, float] = (0, 0.0)  # draws and work, less the first call's

    @classmethod
    def empty(cls, columns: int) -> Self:
        return cls(
            np.zeros((columns + 1,) * 2),
            np.zeros(columns),
            np.zeros(2),
            np.empty((0, columns)),
            Pile.empty(columns, _HEAD),
        )

    def including(self, draws: Array) -> Self:
        origin = self.origin if self.count else draws[0].copy()
        rows = np.column_stack([np.ones(len(draws)), draws - origin])
        head = self.head if self.count >= _HEAD else np.vstack([self.head, draws[:_HEAD]])
        factor, count = triangular(self.factor, rows), self.count + len(draws)
        errors = rows[:, 1] - factor[0, 1] / factor[0, 0]
        size = np.abs(errors).max() or 1.0
        squares = (errors / size) ** 2
        tails = np.hypot(self.tails, np.sqrt([squares.sum(), squares @ squares]) * [size, size**2])
        pile = self.pile.including(rows[:, 1:])
        return replace(
            self, factor=factor, origin=origin, tails=tails, head=head, pile=pile, count=count
        )

    def charged(self, draws: int, work: float) -> Self:
        """After the latest `draws` took `work`."""
        # A first call may compile or load something, which says nothing of a draw's cost.
        timed = (self.timed[0] + draws, self.timed[1] + work) if self.count > draws else self.timed
        return replace(self, spent=self.spent + work, timed=timed)

    @property
    def cost(self) -> float:
        """Of one draw."""
        draws, work = self.timed if self.timed[0] else (self.count, self.spent)
        return max(work / draws, 1e-300)

    def mean(self, column: int = 0) -> float:
        return float(self.origin[column] + self.factor[0, column + 1] / self.factor[0, 0])

    def spread(self, column: int = 0) -> float:
        """The standard deviation; zero if it is within rounding error, or there are no draws."""
        if self.count < 2:
            return 0.0
        length = math.hypot(*self.factor[1:, column + 1]) / math.sqrt(self.count - 1)
        return length if length > 8 * EPSILON * abs(self.mean(column)) else 0.0

    @property
    def slope(self) -> float:
        """Of x on y."""
        if len(self.origin) == 1 or self.count < 3 or not self.spread(1):
            return 0.0
        size = math.hypot(*self.factor[1:, 2])
        return float(self.factor[1, 1] / size * self.factor[1, 2] / size)

    @property
    def residual(self) -> float:
        """The standard deviation of x about its regression on y."""
        if not (slope := self.slope):
            return self.spread()
        left = lengths(self.factor[1:, 1] - slope * self.factor[1:, 2])
        return float(left) / math.sqrt(self.count - 2)

    def effective_size(self) -> float:
        """The effective sample size for the variance: (Σe²)²/Σe⁴."""
        length, of_squares = self.tails
        return float((length * length / of_squares) ** 2) if of_squares else 0.0
