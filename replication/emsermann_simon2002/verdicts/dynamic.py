"""Section 3. Its theorem is about a limit, so each part is judged twice.

The paper's rule is followed with exact estimates for a million segments, which gives the limit.
Real runs, which must estimate, are then asked to approach it.
"""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Subject
from replication.emsermann_simon2002.experiments.dynamic import EPSILON, SEGMENTS, Estimators, Limit

_TOLERANCE = 1e-3  # a million segments spend about 1e-5 of their work on exploring
_EXACT = "After a million segments with exact estimates."


def limits(found: Sequence[Limit]) -> list[Claim]:
    *both, known = found
    least = [limit.case.least for limit in both]
    return [
        claims.formula(
            Subject(
                "shares-converge", "Theorem 3.1", "The shares tend to the best ones.", "dynamic"
            ),
            [limit.case.limit() for limit in found],
            [limit.shares for limit in found],
            _TOLERANCE,
            _EXACT,
            scale=1.0,
        ),
        claims.formula(
            Subject(
                "time-weighted-is-optimal",
                "Theorem 3.1",
                "Estimator (3.8) attains the least variance.",
                "dynamic",
            ),
            least,
            [limit.by_time for limit in both],
            _TOLERANCE,
            _EXACT,
        ),
        claims.formula(
            Subject(
                "weighted-is-optimal", "Corollary 3.1.1", "So does estimator (3.14).", "weighted"
            ),
            least,
            [limit.by_precision for limit in both],
            _TOLERANCE,
            _EXACT,
        ),
        claims.formula(
            Subject(
                "known-mean",
                "Remark 3.2",
                "So do both when the control's mean is known.",
                "dynamic",
            ),
            known.case.least,
            [known.by_time, known.by_precision],
            _TOLERANCE,
            _EXACT,
        ),
    ]


def runs(result: Estimators, trend: np.ndarray) -> list[Claim]:
    cases, ratios, squares, early, late = result
    medians = ", ".join(
        f"{m:.2f} at {n:,}" for m, n in zip(np.median(trend, axis=0), SEGMENTS, strict=True)
    )
    return [
        claims.tendency(
            Subject(
                "shares-approach",
                "Theorem 3.1",
                "In real runs the shares approach their limits.",
                "dynamic",
            ),
            (late < early).reshape(len(cases), -1),
            "We compare the largest gap at segments 10 and 100.",
        ),
        claims.tendency(
            Subject(
                "time-weighted-trend",
                "Theorem 3.1",
                "In real runs the variance of (3.8) tends to the least.",
                "dynamic",
            ),
            (trend[:, 1:] - 1 < (trend[:, :-1] - 1) / 2).T,
            "We ask that the excess halve with each tenfold number of segments. The median ratio "
            f"is {medians}.",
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
        claims.simulated(
            Subject(
                "dynamic-errors",
                "Theorem 3.1",
                "The estimate's error has that variance.",
                "dynamic",
            ),
            1.0,
            np.cbrt(squares.mean()),  # nearly normal, by Wilson and Hilferty
            np.sqrt(2 / squares.size) / 3,
            f"We test the cube root of the mean of {squares.size} squared errors, each over its "
            "true variance.",
            level=SHARED_LEVEL,
            plausible=np.cbrt(4) - 1,
        ),
    ]


def weight_gaps(limit: Limit) -> tuple[float, float]:
    """The limit of the left side of (3.15), from the planned shares and in closed form."""
    case, direct = limit.case, limit.shares[0]
    share = np.clip((EPSILON - (case.direct_cost - case.controlled)) / (2 * EPSILON), 0, 1)
    closed = share * case.controlled / (share * case.controlled + (1 - share) * case.direct_cost)
    return direct / case.direct_cost * limit.by_precision - direct, closed - share


def ties(found: Sequence[Limit]) -> list[Claim]:
    time, precision = (
        max(variance - limit.case.least for limit, variance in zip(found, column, strict=True))
        for column in zip(*(limit[2:] for limit in found), strict=True)
    )
    planned, closed = np.transpose([weight_gaps(limit) for limit in found])
    bound = EPSILON / 8
    return [
        claims.formula(
            Subject(
                "epsilon-bound",
                "Theorem 3.1",
                "Mixing near a tie costs (3.8) at most ε/8, and that much at |Δ| = ε/2.",
                "dynamic",
            ),
            bound,
            time,
            _TOLERANCE,
            _EXACT,
        ),
        claims.statement(
            Subject(
                "epsilon-bound-weighted",
                "Corollary 3.1.1",
                "It costs (3.14) at most ε/8 too.",
                "weighted",
            ),
            precision <= bound,
            f"The most is {precision / EPSILON:.3f} ε.",
            computed=precision,
            forged=Forgery("a bound of ε/16", precision <= bound / 2),
        ),
        claims.formula(
            Subject(
                "equal-weights",
                "Equation 3.15",
                "The weights of (3.8) and (3.14) have the same limit.",
                "equal-weights",
            ),
            0.0,
            planned,
            _TOLERANCE,
            f"With ε = {EPSILON} they end up to {np.abs(closed).max():.2f} apart, for 0 < |Δ| < ε.",
            second_route=closed,
            scale=1.0,
        ),
    ]
