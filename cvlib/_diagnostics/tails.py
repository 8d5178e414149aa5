"""A sample that has seen too little of its own tail.

If a few blocks hold most of the influence, then larger ones that did not come up may hold more.
The measure is the effective sample size m = (Σ|d|)²/Σd² of the influence d. On normal data it is
2/π of the blocks, and k equal rare events give 4k. A sample is doubted if m is small, and the
influence is also skewed or uneven. The thresholds were set on the problems of `make coverage`.
"""

import math
from collections.abc import Iterator

from cvlib._blocks.runs import TIMES_PER_BATCH, edges_within
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.errors import error_of, welch
from cvlib._influence.influence import Influence
from cvlib._influence.linearisation import Linearisation, Sample

_SMALLEST_SIZE = 32  # what eight equal events give
_SMALLEST_PLAIN_SIZE = 20  # of the target itself, whose tail a control may hide in the sample
_SKEWED = 1 / 3  # the estimate's skewness, past which the stretched interval is not enough
_UNEVEN = 0.4  # m over the blocks
# Skewed influence must have an m of a quarter of the blocks, or of 80 if that is less.
_SHARE_IF_SKEWED, _SIZE_IF_SKEWED = 0.25, 80
_WEIGHTY = 0.25  # of the variance: one of several samples with less cannot spoil the interval


def check(found: Linearisation) -> Iterator[Doubt]:
    if found.exact_error is not None:  # it has measured the tail, and the interval allows for it
        return
    errors = [error_of(sample) for sample in found.samples]
    least = math.sqrt(_WEIGHTY) * welch(errors).size
    for sample, error in zip(found.samples, errors, strict=True):
        if sample.fitted_exactly is None and error.size >= least:
            # An interval that a cross-fit has widened allows for one stretch that dominates.
            widened = sample.memory is not None and sample.memory.bias != 0
            doubt = missed_tail(sample.residual or sample.influence, widened=widened)
            doubt = doubt or _too_small(sample.plain, _SMALLEST_PLAIN_SIZE)
            if doubt and not _clear_in_shorter_batches(sample):
                yield doubt.within(sample.name)


def _clear_in_shorter_batches(sample: Sample) -> bool:
    """A few long batches show their shape badly, so the shortest independent ones have a say."""
    count = int(sample.spans / TIMES_PER_BATCH) if sample.runs else 0
    if count <= sample.influence.blocks:
        return False
    for runs in sample.runs:
        batches = runs.pieces.merged(edges_within(runs.bounds, count))
        if missed_tail(Influence.of(batches.centred())):
            return False
    return True


def missed_tail(influence: Influence, *, widened: bool = False) -> Doubt | None:
    needed = _SMALLEST_SIZE
    if abs(influence.skewness) > _SKEWED and not widened:
        needed = max(needed, min(_SIZE_IF_SKEWED, int(_SHARE_IF_SKEWED * influence.blocks)))
    return _too_small(influence, needed)


def _too_small(influence: Influence, needed: int) -> Doubt | None:
    size = influence.effective_size
    uneven = size < _UNEVEN * influence.blocks
    if size >= needed or not (uneven or abs(influence.skewness) > _SKEWED):
        return None
    seen = (
        "A handful of blocks carry the variance"
        if uneven
        else "Too few blocks for data this skewed"
    )
    return Doubt(
        Cause.MISSED_TAIL,
        size,
        f"{seen}, so the sample may have missed its tail and the interval may be too narrow.",
        f"Run at least {math.ceil(2 * needed / size)} times as long.",
    )
