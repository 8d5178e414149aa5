"""Rows in hand: their controls, the controls' known means, and how long each row held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.layout import Blocks, Layout, joined, kind_of, layout_of, require_blocks
from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums
from cvlib._diagnostics.own_means import is_own_mean
from cvlib._influence.linearisation import Linearisation
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import WITH_BLOCKS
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
    warnings: tuple[str, ...] = ()  # that hold for every target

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

    def cut(self, targets: Sequence[Array], blocks: Blocks) -> tuple[Self, BlockSums]:
        """These rows in blocks that suit all the targets, and the sums of targets and controls."""
        rows, count = self._rows(targets), len(targets)
        layout = None if blocks is None else layout_of(rows, blocks, count)
        sums = joined(rows, layout)
        require_blocks(sums, kind_of(blocks), count)
        if own := self._own_means(sums):
            warnings = (*self.warnings, *self.own_mean_warning(own))
            used = tuple(j for j in self.used if j not in own)
            return replace(self, used=used, warnings=warnings).cut(targets, blocks)
        return replace(self, layout=layout), sums

    def sums(self, target: Array) -> BlockSums:
        """Of another target, in the same blocks."""
        rows = self._rows([target])
        return joined(rows, self.layout and self.layout.applied_to(rows))

    def with_target(self, sums: BlockSums, target: int) -> BlockSums:
        """One of several targets, with the controls."""
        width = len(sums.columns)
        return sums.select([target, *range(width - len(self.used), width)])

    def linearise(self, sums: BlockSums) -> Linearisation:
        """With a coefficient for every control, under its name."""
        found = linearise(sums, [self.controls.label(j) for j in self.used], WITH_BLOCKS)
        coefficients = np.zeros(len(self.means))
        coefficients[list(self.used)] = found.coefficients
        named = self.controls.named(coefficients)
        return replace(found, coefficients=named, warnings=self.warnings)

    def own_mean_warning(self, controls: Sequence[int]) -> list[str]:
        return [_OWN_MEAN.format(", ".join(map(self.controls.label, controls)))] if controls else []

    def _own_means(self, sums: BlockSums) -> list[int]:
        columns = self.controls.columns
        own = [j for j in self.used if is_own_mean(columns[j], self.means[j], self.durations)]
        if not own:
            return []
        # A control that the blocks balance, as antithetic pairs do, is dropped in any case.
        fitted = Regression(self.with_target(sums, 0)).independent
        return [j for j in own if self.used.index(j) + 1 in fitted]

    def _rows(self, targets: Sequence[Array]) -> BlockSums:
        columns = [*targets, *(self.controls.columns[j] for j in self.used)]
        means = self.means[list(self.used)]
        return BlockSums.of_observations(columns, means, self.durations, self.index)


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
