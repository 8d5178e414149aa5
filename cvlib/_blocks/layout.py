"""Which rows form each block, and the sums that result."""

from dataclasses import replace
from typing import NamedTuple, Protocol, Self, TypeGuard, runtime_checkable

import numpy as np

from cvlib._blocks.runs import Runs
from cvlib._blocks.sums import BlockSums
from cvlib._inputs.types import Array


class Layout(NamedTuple):
    """Rows, taken in `order` if there is one, form a block between each edge and the next."""

    edges: Array
    order: Array | None = None
    one_dependent: bool = False
    warmup: int = 0
    correlated: bool = False
    runs: Runs | None = None  # of the columns that the batches were chosen for

    def applied_to(self, rows: BlockSums) -> Self:
        """The same blocks, for other columns of the same rows."""
        if self.runs is None:
            return self
        return self._replace(runs=Runs.of(rows.in_order(self.order), self.runs.edges))

    def members(self) -> tuple[Array, Array]:
        """The rows that lie in some block, and the block of each."""
        places = np.arange(self.edges[0], self.edges[-1])
        blocks = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        return places if self.order is None else self.order[places], blocks


@runtime_checkable
class Partition(Protocol):
    """A way to join rows into blocks: `Batches`, `Cycles` or `Groups`."""

    def _layout(self, sums: BlockSums, targets: int) -> Layout: ...


Blocks = Partition | None


def is_partition(blocks: object) -> TypeGuard[Partition]:
    return isinstance(blocks, Partition) and not isinstance(blocks, type)


def layout_of(sums: BlockSums, blocks: Partition, targets: int = 1) -> Layout:
    """Blocks that suit each of the first `targets` columns, with the rest as its controls."""
    if not is_partition(blocks):
        raise ValueError(
            f"blocks must be None, Batches(), Cycles(starts) or Groups(labels), not {blocks!r}."
        )
    return blocks._layout(sums, targets)


def cut(sums: BlockSums, blocks: Blocks) -> BlockSums:
    """Apply the user's choice of blocks; None takes each row as an independent replication."""
    sums = joined(sums, None if blocks is None else layout_of(sums, blocks))
    require_blocks(sums, kind_of(blocks))
    return sums


def joined(sums: BlockSums, layout: Layout | None) -> BlockSums:
    if layout is None:
        return sums
    return replace(
        sums.in_order(layout.order).merged(layout.edges),
        observations=int(layout.edges[-1]) if layout.warmup else sums.observations,
        one_dependent=layout.one_dependent,
        warmup=layout.warmup,
        correlated=layout.correlated,
        runs=layout.runs,
    )


def kind_of(blocks: Blocks) -> str:
    return "rows" if blocks is None else type(blocks).__name__.lower()


def require_blocks(sums: BlockSums, kind: str, targets: int = 1) -> None:
    controls = len(sums.columns) - targets
    if len(sums) < controls + 2:
        raise ValueError(
            f"Too few {kind}: {len(sums)}, where a standard error with {controls} control(s) "
            f"needs at least {controls + 2}. Simulate more, or use fewer controls."
        )
