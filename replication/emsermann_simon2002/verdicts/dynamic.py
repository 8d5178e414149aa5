"""Section 3. Every claim rests on runs of the paper's own procedure, through `cvlib`.

Its theorem is about a limit. So long runs must come near that limit, shorter ones must move
towards it, and the errors of many runs must have the variance that their shares imply.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Subject
from replication.emsermann_simon2002.experiments.dynamic import (
    EPSILON,
    LONG_SEGMENTS,
    RERUNS,
    SEGMENTS,
    WEIGHTINGS,
    Estimators,
    Limit,
    Tie,
)

# The first segment, a third of it spent on the wrong simulation, alone costs up to 1.5%.
_TOLERANCE = 0.025
_LONG = f"We make one run of {LONG_SEGMENTS} segments for each case."
_near = partial(claims.formula, tolerance=_TOLERANCE, random=True)


def limits(found: Sequence[Limit]) -> list[Claim]:
    *both, known = found
    least = [limit.case.least for limit in both]
    return [
        _near(
            Subject("shares-converge", "Theorem 3.1", "The shares tend to the best.", "dynamic"),
            [limit.case.limit() for limit in found],
            [limit.shares for limit in found],
            evidence=_LONG,
            scale=1.0,
        ),
        _near(
            Subject(
                "time-weighted-is-optimal",
                "Theorem 3.1",
                "With ε = 0, estimator (3.8) attains the least variance.",
                "dynamic",
            ),
            least,
            [limit.by_time for limit in both],
            evidence=_LONG,
        ),
        _near(
            Subject(
                "weighted-is-optimal",
                "Corollary 3.1.1",
                "With ε = 0, estimator (3.14) attains the least variance.",
                "weighted",
            ),
            least,
            [limit.by_precision for limit in both],
            evidence=_LONG,
        ),
        _near(
            Subject(
                "known-mean",
                "Remark 3.2",
                "The procedure also attains the least variance when the control's mean is known.",
                "dynamic",
            ),
            known.case.least,
            [known.by_time, known.by_precision],
            evidence=_LONG,
        ),
    ]


def errors(weighting: str, scores: np.ndarray) -> list[Claim]:
    name, where, finding = {
        "time": ("dynamic-errors", "Theorem 3.1", "dynamic"),
        "variance": ("weighted-errors", "Corollary 3.1.1", "weighted"),
    }[weighting]
    statement = (
        f"Estimator {WEIGHTINGS[weighting]} is centred, with the variance that its shares imply."
    )
    return [claims.standard_normal(Subject(name, where, statement, finding), scores)]


def runs(result: Estimators, trend: np.ndarray) -> list[Claim]:
    _, ratios, early, late = result
    medians = ", ".join(
        f"{m:.2f} at {n:,}" for m, n in zip(np.median(trend, axis=0), SEGMENTS, strict=True)
    )
    return [
        claims.tendency(
            Subject(
                "shares-approach",
                "Theorem 3.1",
                "The shares come nearer to their limits as a run goes on.",
                "dynamic",
            ),
            (late < early)[:-1],  # the tuned case starts at its limit
            "We compare the largest gap after 10 segments and after 100.",
        ),
        claims.tendency(
            Subject(
                "time-weighted-trend",
                "Theorem 3.1",
                "The variance of (3.8) falls towards the least as a run goes on.",
                "dynamic",
            ),
            (trend[:, 1:] - 1 < (trend[:, :-1] - 1) / 2).T,
            "We ask that ten times the segments at least halve the excess. The median of the "
            f"variance over the least is {medians} segments.",
        ),
        claims.tendency(
            Subject(
                "weighted-is-better",
                "Equation 3.14",
                "In a finite run, (3.14) may be preferable to (3.8).",
                "weighted",
            ),
            ratios[0, 1] < ratios[0, 0],
            "We compare their true variances where the control wins.",
        ),
    ]


def mixing_cost(advantage: float) -> float:
    """What (3.8) loses for |Δ| < ε, from the last display in the proof of Theorem 3.1."""
    return abs(advantage) * (EPSILON - abs(advantage)) / (2 * EPSILON)


def weight_gaps(limit: Limit) -> tuple[float, float]:
    """The left side of (3.15): at the end of the run, and its limit in closed form."""
    case = limit.case
    share = np.clip((EPSILON - (case.direct_cost - case.controlled)) / (2 * EPSILON), 0, 1)
    closed = share * case.controlled / (share * case.controlled + (1 - share) * case.direct_cost)
    return limit.weight - limit.shares[0], closed - share


def ties(found: Sequence[Limit], short: Sequence[Tie]) -> list[Claim]:
    """`found` are the long runs at |Δ| = ε/2, and `short` the runs at many values of Δ."""
    by_time, by_precision = np.transpose(
        [
            [limit.by_time - limit.case.least, limit.by_precision - limit.case.least]
            for limit in found
        ]
    )
    costs = [mixing_cost(limit.case.direct_cost - limit.case.controlled) for limit in found]
    in_runs, closed = np.transpose([weight_gaps(limit) for limit in found])
    _, excess, error = np.transpose(short)
    bound, reach = EPSILON / 8, _TOLERANCE * EPSILON
    return [
        _near(
            Subject(
                "epsilon-bound",
                "Theorem 3.1",
                "Mixing costs (3.8) ε/8 at |Δ| = ε/2.",
                "dynamic",
            ),
            bound,
            by_time,
            evidence=f"With ε = {EPSILON}, our two long runs lose {_listed(by_time)}.",
            scale=EPSILON,
        ),
        claims.simulated(
            Subject("epsilon-bound-everywhere", "Theorem 3.1", "It never costs more.", "dynamic"),
            1 / 8,
            excess,
            error,
            f"We try {len(short)} values of Δ.",
            freedom=RERUNS - 1,
            at_most=True,
            level=SHARED_LEVEL,
            plausible=-1 / 16,
        ),
        claims.statement(
            Subject(
                "epsilon-bound-weighted",
                "Corollary 3.1.1",
                "Mixing costs (3.14) at most ε/8 too.",
                "weighted",
            ),
            by_precision.max() <= bound + reach,
            f"The same runs lose {_listed(by_precision)}, and the bound is {bound}. The test would "
            f"detect a bound below {by_precision.max() - reach:.3f}, and none that is too high.",
            computed=by_precision.max(),
            forged=Forgery("a bound of ε/16", by_precision.max() <= bound / 2 + reach),
            random=True,
        ),
        _near(
            Subject(
                "any-epsilon",
                "Proof of Theorem 3.1",
                "If Δ ≠ 0, estimator (3.8) attains the least variance for any ε.",
                "equal-weights",
            ),
            0.0,
            by_time,
            evidence=f"At |Δ| = ε/2 our runs exceed it by {_listed(by_time)}, and the paper's own "
            f"formula by {_listed(costs)}.",
            second_route=costs,
            scale=EPSILON,
        ),
        _near(
            Subject(
                "equal-weights",
                "Equation 3.15",
                "The weights of (3.8) and (3.14) have the same limit.",
                "equal-weights",
            ),
            0.0,
            in_runs,
            evidence=f"At Δ = −ε/2 and ε/2 they end {_listed(in_runs)} apart in our runs, and "
            f"{_listed(closed)} apart in closed form.",
            second_route=closed,
            scale=1.0,
        ),
    ]


def _listed(values: ArrayLike) -> str:
    return " and ".join(f"{abs(value):.3f}" for value in np.ravel(values))
