"""Rows in hand: their controls, the controls' known means, and how long each row held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.partitions import Blocks, Layout, joined, layout_of, require_blocks
from cvlib._blocks.sums import BlockSums
from cvlib._diagnostics.own_means import is_own_mean
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import announce_dropped, infer
from cvlib._inputs.arguments import shown
from cvlib._inputs.tables import Table, check_paired, read_durations, read_means, read_table
from cvlib._inputs.types import Array, ByLabel, Columns

_OWN_MEAN = (
    "The stated mean of control {} is its own sample mean, which tells nothing, so the control "
    "was not used. Give the true mean, or estimate it from further draws with "
    "quasi_control_variates. If the rows were balanced by design, as antithetic pairs are, pass "
    "blocks=Groups(labels)."
)


@dataclass(frozen=True)
class Observations:
    controls: Table
    means: Array
    durations: Array | None
    index: pd.Index | None
    used: tuple[int, ...]  # the controls whose means are really known
    layout: Layout | None = None

    @classmethod
    def read(
        cls,
        target: Table,
        controls: Columns | None,
        means: ArrayLike | ByLabel | None,
        durations: ArrayLike | None,
    ) -> Self:
        if (controls is None) != (means is None):
            raise ValueError("controls and means go together: give both, or neither.")
        table = Table("controls", [], target.rows)
        if controls is not None:
            table = read_table(controls, "controls")
        held = paired_durations(durations, target, table)
        known = np.empty(0) if means is None else read_means(means, table)
        index = table.index if target.index is None else target.index
        return cls(table, known, held, index, tuple(range(len(known))))

    def fitted(self, targets: Sequence[Array], blocks: Blocks) -> tuple[Self, Estimate]:
        """These rows cut into blocks that suit all the targets, and the first target's estimate."""
        data = self
        if blocks is not None:
            data = replace(self, layout=layout_of(self._rows(targets), blocks))
        sums = data.sums(targets[0])
        require_blocks(sums, "rows" if blocks is None else type(blocks).__name__.lower())
        estimate, columns = data.estimate(sums), self.controls.columns
        # A control that the blocks balance, as antithetic pairs do, has already been dropped.
        dropped = "\n".join(estimate.notes)
        if own := {
            j
            for j in self.used
            if f"Control {self.controls.label(j)} was dropped" not in dropped
            and is_own_mean(columns[j], self.means[j], self.durations)
        }:
            return replace(self, used=tuple(j for j in self.used if j not in own)).fitted(
                targets, blocks
            )
        return data, announce_dropped(estimate)

    def sums(self, target: Array) -> BlockSums:
        return joined(self._rows([target]), self.layout)

    def estimate(self, sums: BlockSums) -> Estimate:
        """With a coefficient for every control, under its name."""
        found = infer(sums, [self.controls.label(j) for j in self.used])
        coefficients = np.zeros(len(self.means))
        coefficients[list(self.used)] = found.coefficients
        own = ", ".join(
            self.controls.label(j) for j in range(len(self.means)) if j not in self.used
        )
        doubts = (_OWN_MEAN.format(own), *found.warnings) if own else found.warnings
        return replace(found, coefficients=self.controls.named(coefficients), warnings=doubts)

    def _rows(self, targets: Sequence[Array]) -> BlockSums:
        columns = [*targets, *(self.controls.columns[j] for j in self.used)]
        levels = np.append([other[:1].sum() for other in targets[1:]], self.means[list(self.used)])
        return BlockSums.of_observations(columns, levels, self.durations, self.index)


def paired_durations(durations: ArrayLike | None, *tables: Table) -> Array | None:
    if durations is None:
        check_paired(*tables)
        return None
    table = read_durations(durations)
    check_paired(*tables, table)
    held = table.columns[0].astype(float)
    if (held < 0).any():
        row = int(np.argmax(held < 0))
        label = row if table.index is None else table.index[row]
        raise ValueError(f"durations, row {shown(label)}: {held[row]:g} is negative. Correct it.")
    return held
