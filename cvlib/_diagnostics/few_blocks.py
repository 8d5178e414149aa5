"""Too few blocks for the t interval to hold, unless the data are normal."""

from collections.abc import Iterator

from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation

_SPARE_BLOCKS = 12  # with fewer, the sample says too little of its own shape for the other checks
_BLOCKS_PER_COEFFICIENT = 2  # the mean is one


def check(found: Linearisation) -> Iterator[Doubt]:
    for blocks, fitted, _, name in found.counts:
        needed = _SPARE_BLOCKS + _BLOCKS_PER_COEFFICIENT * (fitted + 1)
        if blocks < needed:
            yield Doubt(
                Cause.FEW_BLOCKS,
                blocks,
                f"Too few blocks: {blocks} for {fitted} fitted control(s), so the interval holds "
                "only for normal data.",
                f"Use at least {needed} replications, groups, cycles or batches.",
            ).within(name)
