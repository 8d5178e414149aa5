"""Any number of draws in bounded memory: past a limit, consecutive draws share a block."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cvlib._blocks.sums import BlockSums
from cvlib._inputs.types import Array


@dataclass(frozen=True)
class Pile:
    """Sums over blocks of `size` draws, with each block's count last. The last may be short.

    How the draws were divided among calls makes no difference to the blocks.
    """

    sums: Array
    most: int
    size: int = 1
    draws: int = 0

    @classmethod
    def empty(cls, columns: int, most: int) -> Self:
        return cls(np.empty((0, columns + 1)), most)

    def including(self, draws: Array) -> Self:
        sums, size, total = self.sums, self.size, self.draws + len(draws)
        while total > size * self.most:
            sums, size = np.add.reduceat(sums, np.arange(0, len(sums), 2)), 2 * size
        rows = np.column_stack([draws, np.ones(len(draws))])
        room = -self.draws % size
        if size > 1:
            starts = np.arange(room - size if room else 0, len(rows), size).clip(min=0)
            rows = np.add.reduceat(rows, starts)
        if room:
            rows[0] += sums[-1]
            sums = sums[:-1]
        return replace(self, sums=np.vstack([sums, rows]), size=size, draws=total)

    def block_sums(self, levels: Array) -> BlockSums:
        """If each column of the draws had its level taken off."""
        return BlockSums(list(self.sums.T[:-1]), levels, self.sums[:, -1], self.draws)

    def influence(self, weights: Array | list[float]) -> Array:
        """Of each block, on the mean of a weighted sum of the columns."""
        totals, counts = self.sums[:, :-1] @ weights, self.sums[:, -1]
        if len(totals) < 2:
            return np.zeros(len(totals))
        others = self.draws * (1 - 1 / len(totals))  # the draws left without an average block
        return (totals - counts * (totals.sum() / self.draws)) / others
