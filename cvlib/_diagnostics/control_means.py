"""Controls whose sample means contradict their known means."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from cvlib._blocks.regression import Regression
from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._influence.linearisation import Linearisation, Means
from cvlib._influence.regression import listed
from cvlib._numerics.least_squares import least_squares
from cvlib._numerics.series import autocorrelation_time

_LEVEL = 1e-4
# Among many skewed controls some combination is always far off by the normal theory, as happens
# with the cubes and fourth powers of a network's state. So the mean squared score must also pass
# 2.5, which the level itself demands of up to 20 controls, or one score alone must pass 7.
_LEAST_F, _LEAST_SCORE = 2.5, 7.0
_CULPRIT = 3  # standard errors, past which one control is named
_REMEDIES = {
    Means.STATED: "Check the stated mean, and how the control was made: a Stein control needs the "
    "right scores. If both are right, the run is too short or far from steady state.",
    Means.EXACT: "That mean is exact, so the run has missed something that the model can do, or "
    "is far from steady state. Run far longer.",
}


def check(found: Linearisation) -> Iterator[Doubt]:
    # Where the error is known exactly, it already allows for the outcomes that the sample missed.
    if found.controls is None or found.exact_error is not None:
        return
    fit, labels, means = found.controls
    if means is Means.ESTIMATED:
        return
    known = "stated" if means is Means.STATED else "known"
    if impossible := _impossible(fit):
        first, names = impossible[0], [labels[j - 1] for j in impossible]
        fault = "contradicts the other controls' means" if fit.varies[first] else "is not its value"
        others = f" So it is with {listed(names[1:])}." if names[1:] else ""
        finding = f"The {known} mean of dropped control {names[0]} {fault}.{others}"
        yield Doubt(Cause.WRONG_MEAN, math.inf, finding, _REMEDIES[means])
    if not (kept := fit.independent) or fit.count <= len(kept):
        return
    statistic, chance = _hotelling(fit, kept)
    worst = kept[int(np.abs(fit.errors[kept]).argmax())]
    if chance >= _LEVEL and abs(fit.errors[worst]) <= _LEAST_SCORE:
        return
    square, chance_alone = _hotelling(fit, [worst])
    score = math.sqrt(square)
    together = chance < _LEVEL and statistic > _LEAST_F
    if together or (chance_alone < _LEVEL / len(kept) and score > _LEAST_SCORE):
        finding = (
            f"The sample mean of control {labels[worst - 1]} is {score:.1f} "
            f"standard errors from its {known} mean."
            if score > _CULPRIT
            else f"The controls' sample means are jointly far from their {known} means."
        )
        yield Doubt(Cause.WRONG_MEAN, statistic, finding, _REMEDIES[means])


def _impossible(fit: Regression) -> list[int]:
    """The dropped controls that the others determine in the sample, and whose means they do not."""
    kept, found = fit.independent, []
    dropped = sorted({*range(1, len(fit.errors))} - {*kept})
    if not dropped:
        return []
    weights = np.zeros((0, len(dropped)))
    if kept:
        weights = least_squares(fit.factor[:, kept], fit.factor[:, dropped])
    for j, own in zip(dropped, weights.T, strict=True):
        rounding = fit.noise[j] + np.abs(own) @ fit.noise[kept] + (1e-8 if fit.varies[j] else 0)
        if abs(fit.errors[j] - own @ fit.errors[kept]) > 10 * rounding * math.sqrt(fit.count):
            found.append(j)
    return found


def _hotelling(fit: Regression, columns: list[int]) -> tuple[float, float]:
    """Hotelling's test, which also catches means that are only jointly impossible.

    Returns the F statistic and its p-value. For one control, F is its squared t score.
    """
    whiten = fit.whiten if columns == fit.fitted else fit.whitening(columns)
    offset, spare = whiten @ fit.errors, fit.count - len(columns)
    # Of the combination of controls that is furthest off.
    memory = autocorrelation_time(fit.series(offset @ whiten)) if fit.sums.correlated else 1.0
    statistic = offset @ offset / fit.count / memory * spare / len(columns)
    return float(statistic), float(fdtrc(len(columns), spare / memory, statistic))
