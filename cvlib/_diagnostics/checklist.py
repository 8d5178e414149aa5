"""Every diagnostic. Each runs on every estimate, and finds nothing where it does not apply."""

from collections.abc import Callable, Iterable

from cvlib._diagnostics import (
    comparisons,
    control_means,
    dependence,
    few_blocks,
    no_variance,
    runs,
    settling,
    short_batches,
    tails,
)
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation

DIAGNOSTICS: tuple[Callable[[Linearisation], Iterable[Doubt]], ...] = (
    short_batches.check,
    settling.check,
    runs.check_agreement,
    runs.check_copies,
    few_blocks.check,
    tails.check,
    no_variance.check_fit,
    control_means.check,
    comparisons.check,
    dependence.check,
    dependence.check_neighbours,
    no_variance.check_target,
)

# One fault can trip several tests. A doubt is left out if one that explains it was found too.
_EXPLAINED_BY = {
    Cause.UNSETTLED: {Cause.RUNS_COPIED},
    Cause.RUNS_DISAGREE: {Cause.UNSETTLED},
    Cause.DEPENDENCE: {
        Cause.SHORT_BATCHES,
        Cause.UNSETTLED,
        Cause.RUNS_DISAGREE,
        Cause.RUNS_COPIED,
    },
}


def diagnose(found: Linearisation) -> list[Doubt]:
    if found.exact_error == 0:  # theory says that the value is exact, whatever the sample is like
        return []
    doubts = [doubt for check in DIAGNOSTICS for doubt in check(found)]
    causes = {doubt.cause for doubt in doubts}
    return [doubt for doubt in doubts if causes.isdisjoint(_EXPLAINED_BY.get(doubt.cause, ()))]
