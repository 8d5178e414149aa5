"""Block sums: the form into which every method cuts its simulation output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cvlib._inputs.types import Array

_CHUNK = 4096  # blocks at a time: a chunk stays in cache, and memory stays flat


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
    doubts: tuple[str, ...] = ()
    warmup: int = 0  # rows dropped from the start of each run
    crowded: bool = False  # many controls made the batches too short to be independent
    index: pd.Index | None = None  # the labels of the rows, while each is a block

    @classmethod
    def of_observations(
        cls,
        columns: Sequence[Array],
        means: Array,
        durations: Array | None = None,
        index: pd.Index | None = None,
    ) -> Self:
        """One block for each row of the target, which comes first, and the controls."""
        rows = len(columns[0])
        start = columns[0][:: max(1, rows // 101)].astype(float)
        levels = np.append(np.median(start) if rows else 0.0, means)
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

    def chunks(self) -> Iterator[Array]:
        """Arrays with a row for each column, then one for the duration. Valid until the next."""
        chunk = np.empty((0, 0))
        for start in range(0, len(self), _CHUNK):
            part = slice(start, min(start + _CHUNK, len(self)))
            if chunk.shape[1] != part.stop - start:
                chunk = np.empty((len(self.columns) + 1, part.stop - start))
            for row, column, level in zip(chunk, self.columns, self.levels, strict=False):
                np.subtract(column[part], level * self.raw, out=row, dtype=float)
            chunk[-1] = 1.0 if self.durations is None else self.durations[part]
            yield chunk

    def target(self) -> Self:
        """Without the controls."""
        return replace(self, columns=self.columns[:1], levels=self.levels[:1], magnitude=0.0)

    def merged(self, edges: Array) -> Self:
        """Join the blocks between each edge and the next; drop those outside the edges."""
        if len(edges) == len(self) + 1 and self.durations is not None and not self.raw:
            return replace(self, index=None)
        kept, starts = slice(edges[0], edges[-1]), edges[:-1] - edges[0]

        def total(column: Array, level: float = 0.0) -> Array:
            return np.add.reduceat(np.subtract(column[kept], level, dtype=float), starts)

        pairs = zip(self.columns, self.levels * self.raw, strict=True)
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
