"""A sample with no variance left to measure, which may only mean that an event has yet to occur."""

from collections.abc import Iterator

import numpy as np

from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation
from cvlib._inputs.types import Array


def check_target(found: Linearisation) -> Iterator[Doubt]:
    for count in found.counts:
        if not count.varied:
            yield Doubt(
                Cause.NEVER_VARIED,
                0.0,
                "The target never varied, so its error cannot be estimated.",
                "If it depends on a rare event, simulate until that event has occurred many times.",
            ).within(count.name)


def check_fit(found: Linearisation) -> Iterator[Doubt]:
    if found.exact_error is not None:
        return
    for sample in found.samples:
        if (values := sample.fitted_exactly) is not None and mostly_tied(values):
            yield Doubt(
                Cause.LUCKY_FIT,
                len(np.unique(values)),
                "The controls fit a target with few distinct values perfectly.",
                "The answer is exact only if that also holds for outcomes not sampled; if some may "
                "differ, run longer.",
            ).within(sample.name)


def mostly_tied(values: Array) -> bool:
    """Then a perfect fit is often luck. On continuous values it could hardly be."""
    return 2 * len(np.unique(values)) <= len(values)
