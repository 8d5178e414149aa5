"""The theorems, the statements of Section 6, and the open questions."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.kim_henderson2007.experiments.limits import LONG_PILOT, LONG_STEPS, PILOTS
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
            "We integrate it numerically, at an arbitrary θ.",
            scale=1.0,
        ),
        claims.statement(
            Subject("naive-rises", "Section 6", "The naive variance rises with φ.", "ratios"),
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
            "It is u = x/(1 − φ), a member whose exponent is constant.",
            forged=Forgery("an exponent off by 0.01", bool((result.nearby < 1e-24 * plain).all())),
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
    runs, exact = result
    statement = "Differentiating cycle by cycle gives the gradient of the true variance."
    return [
        claims.simulated(
            Subject("gradient", "Proposition 3", statement, "theory"),
            exact,
            runs.mean(axis=0),
            runs.std(axis=0, ddof=1) / np.sqrt(len(runs)),
            f"We compare the mean of {len(runs)} gradients of (4) with that of the exact variance.",
            level=SHARED_LEVEL,
            plausible=0.2 * exact,
        )
    ]


def growing_pilot(scores: np.ndarray) -> list[Claim]:
    statement = "With a pilot that grows with the run, the estimate has the variance σ²(θ*)."
    evidence = f"The pilot has {LONG_PILOT:,} steps, and the run {LONG_STEPS:,}."
    subject = Subject("growing-pilot", "Theorem 6", statement, "theory")
    return [claims.standard_normal(subject, scores, evidence)]


def convergence(excesses: np.ndarray) -> list[Claim]:
    statement = "As the pilot grows, the θ that minimises (4) nears a critical point of σ²."
    evidence = (
        f"We ask that a pilot of {PILOTS[1]:,} steps leave at most a quarter of the excess "
        f"variance that one of {PILOTS[0]} leaves."
    )
    subject = Subject("pilot-converges", "Corollary 8", statement, "theory")
    return [claims.tendency(subject, excesses[1] < excesses[0] / 4, evidence, chaotic=True)]


def intervals(rows: Sequence[Intervals]) -> list[Claim]:
    return [
        claims.simulated(
            Subject(
                "central-limit",
                "Theorem 5",
                "After a fixed pilot, the estimate is asymptotically normal.",
                "theory",
            ),
            0.95,
            rows[0].covers,
            np.sqrt(0.95 * 0.05 / INTERVAL_RERUNS),
            f"Its 95% intervals hold the mean in {rows[0].covers:.0%} of {INTERVAL_RERUNS} runs.",
            level=SHARED_LEVEL,
            plausible=-0.2,
        )
    ]


def pilots(result: Pilots) -> list[Claim]:
    return [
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
