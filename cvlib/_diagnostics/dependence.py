"""Blocks that should be independent, and are not."""

from collections.abc import Iterator

from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.errors import error_if_independent, neighbour_factor
from cvlib._influence.linearisation import Linearisation
from cvlib._influence.sketch import Sketch
from cvlib._numerics.dependence import FEWEST_TESTED, paired_correlation, serial_correlation


def check(found: Linearisation) -> Iterator[Doubt]:
    for sample in found.samples:
        if sample.memory:  # they are known to be correlated, and the variance allows for it
            continue
        first_lag = 2 if sample.one_dependent else 1
        signs = (sign for sketch in sample.sketches for sign in _signs(sketch, first_lag))
        if seen := next(signs, None):
            yield Doubt(
                Cause.DEPENDENCE,
                seen[1],
                f"The rows or blocks are not independent: {seen[0]}, so the standard error may be "
                "far off.",
                found.remedies.dependence,
            ).within(sample.name)


def _signs(sketch: Sketch, first_lag: int) -> Iterator[tuple[str, float]]:
    """In the first blocks, between the two halves, and in the sums over stretches."""
    drifts = "their level drifts or comes in clusters"
    if sketch.head.shape[1] < FEWEST_TESTED:
        return
    for head, middle, coarse in zip(sketch.head, sketch.middle, sketch.coarse, strict=True):
        if found := serial_correlation(sketch.score(head), first_lag):
            yield f"those {found.lag:,} apart are correlated" if found.lag else drifts, found.effect
        if not len(coarse):
            continue
        # Antithetic draws often come as a second half that mirrors the first.
        pairs = min(sketch.half, len(head))
        if effect := paired_correlation(sketch.score(head[:pairs]), sketch.score(middle[:pairs])):
            yield f"those {sketch.half:,} apart are correlated", effect
        if found := serial_correlation(sketch.score(coarse), first_lag):
            apart = f"those about {(found.lag or 0) * sketch.step:,} apart are correlated"
            yield apart if found.lag else drifts, found.effect


def check_neighbours(found: Linearisation) -> Iterator[Doubt]:
    """The variance of 1-dependent blocks adds the products of neighbours, and may be negative."""
    for sample in found.samples:
        if not sample.one_dependent:
            continue
        if (factor := neighbour_factor(error_if_independent(sample).size, sample.influence)) <= 0:
            yield Doubt(
                Cause.NEGATIVE_VARIANCE,
                factor,
                "The variance estimate for 1-dependent cycles is negative, so its upper bound "
                "stands in.",
                "Run longer, or drop one_dependent if the cycles are independent.",
            )
