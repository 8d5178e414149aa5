"""The paper's tables and statements, against the experiments."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2007.experiments.open_questions import (
    INTERVAL_RERUNS,
    Intervals,
    Pilots,
)
from replication.kim_henderson2007.experiments.reruns import (
    ADAPTIVE_RERUNS,
    NAIVE_FACTOR,
    PUBLISHED,
    TABLES,
    Row,
)
from replication.kim_henderson2007.experiments.theory import Gradient, SecondFamily, Text

QUANTITIES = {
    "naive_estimate": "naive estimate",
    "naive_variance": "naive variance",
    "estimate": "ACV estimate",
    "variance": "ACV variance",
    "ratio": "variance ratio",
}


def cell(row: Row, quantity: str, printed: str) -> Claim:
    number, phi = TABLES[row.problem.cost], row.problem.phi
    subject = Subject(
        f"table{number}-phi{phi}-{QUANTITIES[quantity].lower().replace(' ', '-')}",
        f"Table {number}",
        f"The {QUANTITIES[quantity]} at φ = {phi}.",
    )
    runs, exact = row.reruns(quantity), row.exact(quantity)
    if quantity == "estimate":
        error = np.sqrt(float(row.printed[3]) / PUBLISHED["steps"])
        return claims.within_own_error(subject, printed, exact, error, runs.median())
    if len(runs) < claims.FEWEST_RERUNS:
        missing = (
            f"Reruns span more than a factor of {claims.WIDEST_BAND:,.0f}. The cell measures "
            "where the optimiser stopped, and its start, box and stopping rule are not given."
        )
        return claims.untestable(subject, missing, printed, computed=runs.median())
    tried = (
        f"The naive run length is not given. We used {NAIVE_FACTOR} times the controlled one; a "
        "shorter run would widen the band."
    )
    return claims.rerun_number(subject, printed, runs.to_numpy(), exact=exact, tried=tried)


def comparisons(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    rows = [row for row in (*first, *second) if row.printed]
    if not rows:
        return []
    found = [
        claims.tendency(
            Subject(
                f"acv-wins-{name}",
                "Section 6",
                f"The adaptive estimator beats the naive one {where}.",
            ),
            [
                row.adaptive.variance[:ADAPTIVE_RERUNS].between(0, row.problem.plain_variance)
                for row in chosen
            ],
            "A pilot with fewer than two cycles counts as a loss.",
            chaotic=True,
        )
        for name, where, chosen in [
            ("moderate", "for φ ≤ 0.9", [row for row in rows if row.problem.phi <= 0.9]),
            ("extreme", "at φ = 0.99", [row for row in rows if row.problem.phi > 0.9]),
        ]
        if chosen
    ]
    if quick := [row for row in rows if row.problem.phi <= 0.6]:
        ratios = np.array([row.naive.variance / row.problem.plain_variance for row in quick])
        found.append(
            claims.simulated(
                Subject("consistent-variance", "Theorem 2", "Estimator (4) is consistent."),
                1.0,
                ratios.mean(axis=1),
                ratios.std(axis=1, ddof=1) / np.sqrt(ratios.shape[1]),
                "Compared with the closed forms for φ ≤ 0.6, where cycles are many.",
            )
        )
    return found


def text(result: Text) -> list[Claim]:
    phis, by_series, by_balance, variances, left = result
    return [
        claims.formula(
            Subject("mean-of-square", "Section 6", "The steady-state mean of x² is η²/(1 − φ)²."),
            1 / (1 - phis) ** 2,
            by_series,
            1e-9,
            "That is the formula in the transcription we worked from. The mean is η²/(1 − φ²), "
            "which the paper's own Table 2 shows.",
            second_route=by_balance,
        ),
        claims.statement(
            Subject("naive-rises", "Section 6", "The naive variance rises with φ."),
            bool((np.diff(variances) > 0).all()),
            "The exact constants of both costs rise from each φ of the tables to the next.",
        ),
        claims.statement(
            Subject(
                "perfect-first", "Section 6", "For f = x, the family holds the perfect control."
            ),
            bool((left < 1e-24 * variances[0]).all()),
            "It is at θ₁ = 0 and θ₃ = −ln(1 − φ), whatever θ₂ is.",
        ),
    ]


def second_family(result: SecondFamily) -> list[Claim]:
    phi, left, spreads = result
    return [
        claims.statement(
            Subject(
                "perfect-second", "Section 6", "For f = x², the family holds the perfect control."
            ),
            bool(left[:-1].min() < 1e-24),
            "The perfect u is x²/(1 − φ²) plus a constant. The family's second term is zero at "
            "x = 0, changes sign there and is not a polynomial of even degree, so it cannot be "
            f"absorbed. At φ = {phi} and θ₄ = −10 it leaves a variance of {left[2]:.1e}.",
            confirmed=min(spreads) > 1e-12,
        ),
        claims.statement(
            Subject(
                "perfect-second-limit",
                "Section 6",
                "For f = x², the family comes as close as wished.",
            ),
            bool((np.diff(left) < 0).all() and left[-1] < 1e-20),
            "The variance falls to zero as θ₄ falls, so the point has no practical weight.",
        ),
    ]


def gradient(result: Gradient) -> Claim:
    return claims.formula(
        Subject(
            "gradient", "Proposition 3", "The variance estimate can be differentiated by cycle."
        ),
        result.by_cycle,
        result.by_differences,
        1e-5,
        "Compared with central differences.",
        scale=1.0,
    )


def pilots(result: Pilots) -> list[Claim]:
    power = result.power
    return [
        claims.tendency(
            Subject("pilot-converges", "Corollary 8", "A longer pilot nears a best θ."),
            result.longest < result.shortest,
            "Each rerun compares the exact variance after the longest and the shortest pilot.",
        ),
        claims.simulated(
            Subject(
                "square-root",
                "Section 7",
                "The best pilot is expected to grow like the square root of the budget.",
            ),
            0.5,
            power,
            result.error,
            f"The measured power is {power:.2f}.",
        ),
    ]


def intervals(rows: Sequence[Intervals]) -> list[Claim]:
    subject = Subject(
        "central-limit", "Theorems 5 and 6", "The two-phase estimate is asymptotically normal."
    )
    error = np.sqrt(0.95 * 0.05 / INTERVAL_RERUNS)
    evidence = "Its 95% intervals from cycles are compared with the true mean."
    return [claims.simulated(subject, 0.95, rows[0].covers, error, evidence)]
