"""From draws and their controls to an estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvlib._blocks.sums import BlockSums
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import Remedies
from cvlib._inputs.types import Array
from cvlib._numerics.series import local_ranks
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
    remedies: Remedies,
    *,
    theta_moved: bool = False,
) -> dict[str, Any]:
    """The fields of a `TunedEstimate`. `exact_variance` is that of one controlled observation."""
    found = linearise(sums, ["h(θ)"], remedies, fixed=np.ones(1))
    if exact_variance is not None:
        found = replace(found, exact_error=(exact_variance / sums.observations) ** 0.5)
    if theta_moved:  # then the residual's law changes by design, and only the target's is fixed
        (sample,) = found.samples
        sketches = [
            part
            for both in sample.sketches
            for part in (both.only(0)._replace(score=local_ranks), both.only(-1))
        ]
        found = replace(found, samples=[replace(sample, sketches=sketches)])
    estimate, _, error = infer(replace(found, warnings=doubts))
    return parts(estimate, theta=theta, sample_variance=error * error * sums.observations)
