"""Figure 1, the sensitivity of SA, and the coverage of SAA."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.kim_henderson2004.experiments.reruns import Row
from replication.kim_henderson2004.experiments.walks import Surface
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


def coverage(rows: Sequence[Row]) -> list[Claim]:
    """The paper prints no interval, and its theorem is a limit, so these claims are ours."""
    found = []
    for row in (row for row in rows if costs.printed_row(row.walk)):
        x, runs = row.walk.start, len(row.scores["SAA"])
        statement = f"At x = {x}, SAA's 95% interval holds μ(x) in 95% of runs."
        subject = Subject(f"saa-error-x{x}", "Table 1", statement, "coverage", Kind.OURS)
        error = np.sqrt(0.95 * 0.05 / runs)
        claim = claims.simulated(subject, 0.95, row.covers("SAA"), error, level=SHARED_LEVEL)
        # The share is chaotic, so the table gives it, and the record holds it to a range.
        evidence = (
            f"We count the {runs} reruns behind Table 1. The test would detect a share below 90%, "
            "and no excess."
        )
        found.append(replace(claim, evidence=evidence))
    return found
