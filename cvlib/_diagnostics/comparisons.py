"""Two means that the method takes to be equal, by a two-sided t test."""

from collections.abc import Iterator

from scipy.special import stdtr

from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation

_LEVEL = 1e-5  # for each pair: there may be a hundred


def check(found: Linearisation) -> Iterator[Doubt]:
    for gap, (error, freedom), what, remedy in found.comparisons:
        if error and 2 * stdtr(max(freedom, 1), -abs(gap) / error) < _LEVEL:
            yield Doubt(
                Cause.MEANS_DIFFER,
                abs(gap) / error,
                f"The means of {what} are {abs(gap) / error:.1f} standard errors apart, so the "
                "estimate may be biased.",
                remedy,
            )
