"""Block sums: the form into which every method cuts its simulation output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from cvlib._inputs.types import Array
from cvlib._numerics.series import typical

if TYPE_CHECKING:
    from cvlib._blocks.runs import Runs

# Blocks at a time, so that a chunk stays in cache and memory stays flat.
_CHUNK, _NARROW_CHUNK, _NARROW = 4096, 16_384, 6


@dataclass(frozen=True)
class BlockSums:
    """For each block, a sum for the target, a sum for each control, and a duration.

    A sum is of deviations from the column's `level`: its known mean for a control, any
    typical value for the target. So a large common offset costs no accuracy.
    """

    columns: Sequence[Array]
    levels: Array
    durations: Array | None
    observations: int
    raw: bool = False  # the columns are the caller's own, with the levels still in them
    magnitude: Array | float = 0.0  # of any larger numbers that the columns are differences of
    one_dependent: bool = False
    warmup: int = 0  # rows dropped from the start of each run
    correlated: bool = False  # many controls made the batches too short to be independent
    runs: "Runs | None" = None  # the runs under these batches, in finer detail
    index: pd.Index | None = None  # the labels of the rows, while each is a block

    @classmethod
    def of_observations(
        cls,
        columns: Sequence[Array],
        means: Array,
        durations: Array | None = None,
        index: pd.Index | None = None,
    ) -> Self:
        """One block for each row. The targets come first, and then a control for each mean."""
        rows = len(columns[0])
        levels = np.array([*map(typical, columns[: len(columns) - len(means)]), *means])
        if durations is None:
            return cls(columns, levels, None, rows, raw=True, index=index)
        sums = [(c - level) * durations for c, level in zip(columns, levels, strict=True)]
        return cls(sums, levels, durations, rows, index=index)

    @classmethod
    def of_rows(cls, rows: Array, observations: int, level: float = 0.0) -> Self:
        """From a simulator's rows of (target, zero-mean controls..., duration)."""
        levels = np.append(level, np.zeros(rows.shape[1] - 2))
        columns = np.ascontiguousarray(rows.T)
        return cls(list(columns[:-1]), levels, columns[-1], observations)

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def _offsets(self) -> Array:
        """What is still to be taken from each column."""
        return self.levels if self.raw else np.zeros(len(self.levels))

    def chunks(self) -> Iterator[Array]:
        """Arrays with a row for each column, then one for the duration. Valid until the next."""
        chunk, size = np.empty((0, 0)), _NARROW_CHUNK if len(self.columns) <= _NARROW else _CHUNK
        for start in range(0, len(self), size):
            part = slice(start, min(start + size, len(self)))
            if chunk.shape[1] != part.stop - start:
                chunk = np.empty((len(self.columns) + 1, part.stop - start))
            for row, column, level in zip(chunk, self.columns, self._offsets, strict=False):
                np.subtract(column[part], level, out=row, dtype=float)
            chunk[-1] = 1.0 if self.durations is None else self.durations[part]
            yield chunk

    def centred(self) -> Array:
        """The target's sums, less what their durations would give at its overall mean."""
        totals = self.columns[0] - self._offsets[0]
        time = np.ones(len(self)) if self.durations is None else self.durations
        return totals - time * (totals.sum() / time.sum())

    def select(self, chosen: Sequence[int]) -> Self:
        """Only these columns, of which the first is the target."""
        if list(chosen) == list(range(len(self.columns))):
            return self
        return replace(
            self,
            columns=[self.columns[j] for j in chosen],
            levels=self.levels[list(chosen)],
            magnitude=np.broadcast_to(self.magnitude, len(self.columns))[list(chosen)],
            runs=self.runs and self.runs.map(lambda sums: sums.select(chosen)),
        )

    def combined(self, weights: Array) -> Self:
        """With the first columns, one for each weight, summed into one target."""
        count, detached = len(weights), self.detached()
        target = weights @ np.array(detached.columns[:count])
        # The sum inherits the rounding errors of its terms, however much they cancel.
        size = np.abs(weights) @ np.abs(self.levels[:count])
        return replace(
            detached,
            columns=[target, *detached.columns[count:]],
            levels=np.append(0.0, self.levels[count:]),
            magnitude=np.append(size, np.zeros(len(self.levels) - count)),
            runs=self.runs and self.runs.map(lambda sums: sums.combined(weights)),
        )

    def merged(self, edges: Array) -> Self:
        """Join the blocks between each edge and the next; drop those outside the edges."""
        if len(edges) == len(self) + 1 and self.durations is not None and not self.raw:
            return replace(self, index=None)
        kept, starts = slice(edges[0], edges[-1]), edges[:-1] - edges[0]

        def total(column: Array, level: float = 0.0) -> Array:
            return np.add.reduceat(np.subtract(column[kept], level, dtype=float), starts)

        pairs = zip(self.columns, self._offsets, strict=True)
        return replace(
            self,
            columns=[total(column, level) for column, level in pairs],
            durations=np.diff(edges) * 1.0 if self.durations is None else total(self.durations),
            raw=False,
            index=None,
        )

    def detached(self) -> Self:
        """The same sums, in arrays that are not the caller's."""
        if not self.raw:
            return self
        pairs = zip(self.columns, self.levels, strict=True)
        return replace(self, columns=[np.subtract(c, v, dtype=float) for c, v in pairs], raw=False)

    def in_order(self, order: Array | None) -> Self:
        if order is None:
            return self
        held = None if self.durations is None else self.durations[order]
        return replace(self, columns=[c[order] for c in self.columns], durations=held, index=None)


def even_edges(length: int, count: int) -> Array:
    """The edges of `count` pieces of `length` whose sizes differ by at most one."""
    size, extra = divmod(length, count)
    index = np.arange(count + 1)
    return index * size + index * extra // count
