"""From draws and their controls to an estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvlib._blocks.sums import BlockSums
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._inputs.types import Array
from cvlib.adaptive._family import show

_MOST_BLOCKS = 1 << 18  # past this, consecutive replications share a block


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TunedEstimate(Estimate):
    """An `Estimate` of the mean of ``x - control(data, theta)``.

    `sample_variance` is the variance for one observation as the sample shows it, before any
    widening of the interval.
    """

    theta: Array
    sample_variance: float

    def _details(self) -> list[tuple[str, str]]:
        return [("theta", show(self.theta))]


def block_rows(x: Array, control: Array, level: float, total: int) -> Array:
    """Rows for `BlockSums`, few enough that a run of `total` draws keeps its memory flat."""
    rows = np.column_stack([x - level, control, np.ones(len(x))])
    if total <= _MOST_BLOCKS:
        return rows
    return np.add.reduceat(rows, np.arange(0, len(x), -(-total // _MOST_BLOCKS)))


def scored(
    sums: BlockSums,
    theta: Array,
    exact_variance: float | None,
    doubts: Sequence[str],
    *,
    steady: bool = True,
) -> dict[str, Any]:
    """The fields of a `TunedEstimate`."""
    unknown = exact_variance is None  # a control that knows its variance knows its mean
    estimate = infer(
        sums, ["h(θ)"], fixed=np.ones(1), check_tails=unknown, check_means=unknown, steady=steady
    )
    sampled = estimate.standard_error * estimate.standard_error * estimate.observations
    if exact_variance is not None and exact_variance > 3 * sampled:
        note = (
            "Most of the remaining variance lies in outcomes that the sample missed, so the "
            "interval was widened to the exact variance."
        )
        error = (exact_variance / estimate.observations) ** 0.5
        notes = (*estimate.notes, note)
        estimate = replace(estimate, standard_error=error, skewness=0.0, notes=notes)
    warnings = (*doubts, *estimate.warnings)
    return parts(estimate, theta=theta, sample_variance=sampled, warnings=warnings)
