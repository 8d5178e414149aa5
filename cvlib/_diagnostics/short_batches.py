"""Batches too short to be nearly independent.

On an AR(1) process, batches of k autocorrelation times leave the variance low by about 1/(2k).
"""

import math
from collections.abc import Iterator

from cvlib._blocks.runs import FEWEST_BATCHES, TIMES_PER_BATCH
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation

_FEWEST_TIMES = 6  # the variance is then 8% low, and the time itself is underestimated
_NO_MEMORY = 1.5  # an autocorrelation time, in pieces, that independent values may show


def check(found: Linearisation) -> Iterator[Doubt]:
    for sample in found.samples:
        if not sample.runs:
            continue
        runs, batches = sample.runs[0], sample.influence.blocks
        if batches == runs.count or len(runs.pieces) / sample.spans <= _NO_MEMORY:
            continue  # whole runs are independent, and so are any batches of independent rows
        # Where the variance allows for the batches' correlation, the run's own length counts.
        each = sample.spans / (FEWEST_BATCHES if sample.memory else batches)
        if each < _FEWEST_TIMES:
            chosen = batches > FEWEST_BATCHES and not sample.memory
            yield Doubt(
                Cause.SHORT_BATCHES,
                each,
                f"The batches are too short: each spans {each:.1f} autocorrelation times, so the "
                "interval may be too narrow.",
                f"Run at least {math.ceil(TIMES_PER_BATCH / each)} times as long."
                + (found.remedies.short_batches if chosen else ""),
            )
