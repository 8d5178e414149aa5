"""Linear controls for output already in hand."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvlib._arguments import shown
from cvlib._blocks import Blocks, cut
from cvlib._estimate import Estimate, announced
from cvlib._inference import announce_dropped, infer, parts
from cvlib._inputs import Table, check_paired, read_column, read_means, read_table
from cvlib._sums import BlockSums
from cvlib._types import Array


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeightedEstimate(Estimate):
    """An `Estimate` from `multiple_estimates`. The `weights` on the columns sum to 1."""

    weights: Any


def control_variates(
    x: Any, controls: Any = None, means: Any = None, *, blocks: Blocks = None, durations: Any = None
) -> Estimate:
    """Estimate the mean of `x`, helped by `controls` whose `means` are known.

    Parameters
    ----------
    x
        One value for each observation.
    controls
        One row for each observation and one column for each control: an array, Series,
        DataFrame or mapping of columns. Leave it out for the plain average.
    means
        The exact mean of each control: one number for all, a sequence, or a mapping or
        Series by name.
    blocks
        None for independent replications; `Batches()` or `Cycles(starts)` for one run.
    durations
        How long each observation held, for a time average in continuous time.

    Constant and collinear controls are dropped, with a `UserWarning` and a note.
    """
    target = read_column(x, "x")
    if (controls is None) != (means is None):
        raise ValueError("controls and means go together: give both, or neither.")
    table = Table("controls", [], target.rows)
    if controls is not None:
        table = read_table(controls, "controls")
    held = _read_durations(durations, target, table)
    known = np.empty(0) if means is None else read_means(means, table)
    sums = BlockSums.of_observations([*target.columns, *table.columns], known, held)
    estimate = _fit(sums, blocks, [table.label(j) for j in range(len(known))])
    return announced(replace(estimate, coefficients=table.named(estimate.coefficients)))


def multiple_estimates(z: Any, *, blocks: Blocks = None, durations: Any = None) -> WeightedEstimate:
    """Combine columns that share one unknown mean, with the weights of least variance.

    The first column is the plain estimate. The controls are each later column minus the
    first, which have mean zero. `blocks` and `durations` are as in `control_variates`.
    """
    table = read_table(z, "z")
    if len(table.columns) < 2:
        raise ValueError(f"z must have at least two columns to combine, not {len(table.columns)}.")
    first, *others = table.columns
    differences = [np.subtract(column, first, dtype=float) for column in others]
    held = _read_durations(durations, table)
    sums = BlockSums.of_observations([first, *differences], np.zeros(len(others)), held)
    # A difference inherits the rounding error of the columns it was formed from.
    sums = replace(sums, magnitude=abs(sums.levels[0]))
    estimate = _fit(sums, blocks, [table.label(j + 1) for j in range(len(others))])
    beta = estimate.coefficients
    weights = table.named(np.append(1 + beta.sum(), -beta))
    named = table.named(beta, first=1)
    return announced(WeightedEstimate(**parts(estimate, coefficients=named), weights=weights))


def _fit(sums: BlockSums, blocks: Blocks, labels: list[str]) -> Estimate:
    return announce_dropped(infer(cut(sums, blocks), labels))


def _read_durations(durations: Any, *tables: Table) -> Array | None:
    if durations is None:
        check_paired(*tables)
        return None
    table = read_column(durations, "durations")
    check_paired(*tables, table)
    held = table.columns[0].astype(float)
    if (held < 0).any():
        row = int(np.argmax(held < 0))
        label = row if table.index is None else table.index[row]
        raise ValueError(f"durations, row {shown(label)}: {held[row]:g} is negative. Correct it.")
    return held
