"""The theorems, the statements of Section 6, and the open questions."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.kim_henderson2007.experiments.open_questions import (
    INTERVAL_RERUNS,
    Intervals,
    Pilots,
)
from replication.kim_henderson2007.experiments.theory import Gradient, SecondFamily, Text


def example(result: Text) -> list[Claim]:
    plain = result.variances[0]
    return [
        claims.formula(
            Subject(
                "mean-of-square",
                "Section 6",
                "The steady-state mean of x² is η²/(1 − φ)².",
                "mean-of-square",
                Kind.SLIP,
            ),
            1 / (1 - result.phis) ** 2,
            result.mean_by_series,
            1e-9,
            "It is η²/(1 − φ²), as the paper's own Table 2 shows.",
            second_route=result.mean_by_balance,
        ),
        claims.formula(
            Subject("mean-zero", "Section 5", "Pu − u has steady-state mean zero.", "theory"),
            0.0,
            result.control_means,
            1e-9,
            "By quadrature, at an arbitrary θ.",
            scale=1.0,
        ),
        claims.statement(
            Subject(
                "naive-rises", "Section 6", "The naive variance rises with φ.", "naive-variances"
            ),
            bool((np.diff(result.variances) > 0).all()),
            "So do the exact constants of both costs.",
            forged=Forgery("a variance that falls", bool((np.diff(result.variances) < 0).all())),
        ),
        claims.statement(
            Subject(
                "perfect-first",
                "Section 6",
                "For f = x, the family holds the perfect control.",
                "perfect",
            ),
            bool((result.perfect < 1e-24 * plain).all()),
            "It is at θ₁ = 0 and θ₃ = −ln(1 − φ), whatever θ₂ is.",
            forged=Forgery("θ₃ off by 0.01", bool((result.nearby < 1e-24 * plain).all())),
        ),
    ]


def second_family(result: SecondFamily) -> list[Claim]:
    left, odd, closed = result
    return [
        claims.statement(
            Subject(
                "perfect-second",
                "Section 6",
                "For f = x², the family holds the perfect control.",
                "perfect",
            ),
            bool((odd <= 0).any()),
            "The perfect u is even, so E[X·u(X)] would be 0. By quadrature and in closed form it "
            "is positive at every finite θ, and the paper's Θ is a finite box.",
            confirmed=claims.relative_gap(odd, closed) < 1e-6,
        ),
        claims.statement(
            Subject(
                "perfect-second-limit",
                "Section 6",
                "For f = x², the family comes as close as wished.",
                "perfect",
                Kind.OURS,
            ),
            bool((np.diff(left) < 0).all() and left[-1] < 1e-20),
            f"At φ = 0.8 the variance is {left[2]:.1e} at θ₄ = −10, and below 1e-20 at −30.",
        ),
    ]


def gradient(result: Gradient) -> list[Claim]:
    subject = Subject(
        "gradient",
        "Proposition 3",
        "The variance estimate can be differentiated by cycle.",
        "theory",
    )
    evidence = "Compared with central differences."
    return [
        claims.formula(subject, result.by_cycle, result.by_differences, 1e-5, evidence, scale=1.0)
    ]


def intervals(rows: Sequence[Intervals]) -> list[Claim]:
    return [
        claims.simulated(
            Subject(
                "central-limit",
                "Theorems 5 and 6",
                "The two-phase estimate is asymptotically normal.",
                "theory",
            ),
            0.95,
            rows[0].covers,
            np.sqrt(0.95 * 0.05 / INTERVAL_RERUNS),
            "Its 95% intervals from cycles are compared with the true mean.",
            level=SHARED_LEVEL,
            plausible=-0.2,
        )
    ]


def pilots(result: Pilots) -> list[Claim]:
    return [
        claims.tendency(
            Subject("pilot-converges", "Corollary 8", "A longer pilot nears a best θ.", "theory"),
            result.longest < result.shortest,
            "Each rerun compares the exact variance after the longest and the shortest pilot.",
        ),
        claims.simulated(
            Subject(
                "square-root",
                "Section 7",
                "The best pilot is expected to grow like the square root of the budget.",
                "open-questions",
                Kind.OURS,
            ),
            0.5,
            result.power,
            result.error,
            f"On our example the power is {result.power:.2f}.",
            level=SHARED_LEVEL,
            plausible=0.25,
        ),
    ]
