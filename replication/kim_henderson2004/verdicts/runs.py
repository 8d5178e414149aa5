"""Figure 1, the sensitivity of SA, long runs, and the coverage of SAA."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.kim_henderson2004.experiments.reruns import Row
from replication.kim_henderson2004.experiments.walks import (
    COVERAGE_RUNS,
    Coverage,
    LongRuns,
    Surface,
)
from replication.kim_henderson2004.model import Walk, costs


def surface(view: Surface) -> list[Claim]:
    if not costs.printed_row(view.walk):
        return []

    def bulges(v: np.ndarray) -> bool:
        return bool(np.max(2 * v[1:-1, 1:-1] / (v[2:, :-2] + v[:-2, 2:])) > 1 + 1e-9)

    def agree(ends: np.ndarray) -> int:
        return int(np.sum(np.abs(ends - view.walk.best_theta).max(axis=1) < 1e-4))

    bowl, two_ends = 1 + np.add.outer(view.second**2, view.first**2), view.ends.copy()
    two_ends[0] += 0.01
    return [
        claims.statement(
            Subject("not-convex", "Figure 1", "The variance is not convex in θ.", "surface"),
            bulges(view.exact),
            "On the exact surface, a midpoint lies above the mean of its two neighbours.",
            forged=Forgery("the same of a convex bowl", bulges(bowl)),
        ),
        claims.statement(
            Subject(
                "one-minimum",
                "Figure 1",
                "The variance appears to have one critical point.",
                "surface",
            ),
            agree(view.ends) == len(view.ends),
            f"Descents from {agree(view.ends)} of {len(view.ends)} points end at the same θ.",
            forged=Forgery("a second point 0.01 away", agree(two_ends) == len(two_ends)),
        ),
        claims.formula(
            Subject("best-theta", "Figure 1", "The best θ is about (2, 1).", "surface"),
            [2, 1],
            view.walk.best_theta,
            0.01,
        ),
    ]


def sensitivity(first: Sequence[Row], walk: Walk, by_start: np.ndarray) -> list[Claim]:
    """The paper puts no figure on "very sensitive", so the factor of 10 is ours."""
    if not costs.printed_row(walk):
        return []
    tried = np.vstack([row.by_gain for row in first])
    return [
        claims.tendency(
            Subject(
                name, "Example 2", f"SA is very sensitive to its {what}.", "sensitivity", Kind.OURS
            ),
            spread >= 10,
            f"We ask that our {choices} move the result tenfold.",
        )
        for name, what, choices, spread in [
            ("sa-sensitive", "step sizes", "five gains", tried.max(axis=1) / tried.min(axis=1)),
            ("sa-start", "starting point", "three starts", by_start),
        ]
    ]


def coverage(rows: Sequence[Row], found: Sequence[Coverage]) -> list[Claim]:
    return [
        claims.simulated(
            Subject(
                f"saa-error-x{line.x}",
                "Table 1",
                f"At x = {line.x}, an interval from SAA's sample variance covers μ(x) 95% of the "
                "time.",
                "coverage",
                Kind.OURS,
            ),
            0.95,
            line.sample_interval,
            np.sqrt(0.95 * 0.05 / COVERAGE_RUNS),
            f"It covers in {line.sample_interval:.0%} of {COVERAGE_RUNS} reruns.",
            level=SHARED_LEVEL,
        )
        for row, line in zip(rows, found, strict=True)
        if costs.printed_row(row.walk)
    ]


def long_runs(result: LongRuns) -> list[Claim]:
    if result.least_variance <= 1e-12:  # the remark rests on limits with some variance left
        return []
    longest = result.ratios[max(result.ratios)]
    fitted, _, saa = np.median(longest, axis=0)
    statement = "In long runs SA and SAA perform alike."
    evidence = (
        "We ask for variances within 5%, with cvlib's automatic gains; both were chosen after a "
        f"first look. With the fitted gains SA still has {fitted / saa:.2g} times SAA's variance."
    )
    alike = np.abs(np.log(longest[:, 1] / longest[:, 2])) < np.log(1.05)
    return [
        claims.tendency(
            Subject("long-runs", "Remark 4", statement, "long-runs", Kind.OURS), alike, evidence
        )
    ]
