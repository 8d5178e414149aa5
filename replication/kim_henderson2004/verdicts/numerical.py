"""Section 7: the tables, the figure and what the text says of them."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2004.experiments.reruns import (
    DECLARED_GAIN,
    GAINS,
    OTHER_SA_RERUNS,
    SA_RERUNS,
    Floor,
    Row,
)
from replication.kim_henderson2004.experiments.walks import LongRuns, Surface
from replication.kim_henderson2004.model import Walk, costs


def cell(row: Row, method: str, printed: str, reruns: np.ndarray | None) -> Claim:
    walk, number, exact = row.walk, row.walk.example - 1, row.exact(method)
    subject = Subject(
        f"table{number}-x{walk.start}-{method.lower()}",
        f"Table {number}",
        f"The squared standard error of the {method} estimator at x = {walk.start}.",
    )
    median = float(np.median(row.reruns(method)))
    if method == "SA":
        medians = [np.median(runs) for runs in row.sa.values()]
        missing = (
            f"The gains and the box are not given. With e from {GAINS[0]:g} to {GAINS[-1]:g}, "
            f"reruns give {min(medians):.0e} to {max(medians):.0e}."
        )
        return claims.untestable(subject, missing, printed, computed=median, exact=exact)
    if reruns is None:
        missing = (
            "Most runs never reach the top state, and then the sample variance is whatever the "
            "optimiser left when it stopped. Its stopping rule is not given."
        )
        return claims.untestable(subject, missing, printed, computed=median, exact=exact)
    tried = "The run length comes from our cost model, whose error the band includes."
    return claims.rerun_number(subject, printed, reruns, exact=exact, tried=tried)


def rankings(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    rows = [row for row in (*first, *second) if costs.printed_row(row.walk)]
    if not rows:
        return []
    declared = f"SA uses our gains, with e = {DECLARED_GAIN}."
    found = [
        claims.tendency(
            Subject(name, "Section 6", statement),
            [row.reruns(better)[:SA_RERUNS] < row.reruns(worse)[:SA_RERUNS] for row in rows],
            declared,
        )
        for name, statement, better, worse in [
            ("sa-beats-naive", "SA beats the naive estimator for equal work.", "SA", "Naive"),
            ("saa-beats-sa", "SAA beats SA for equal work.", "SAA", "SA"),
        ]
    ]
    tried = np.hstack([[runs[:OTHER_SA_RERUNS] for runs in row.sa.values()] for row in first])
    subject = Subject("sa-sensitive", "Example 2", "SA is very sensitive to its step sizes.")
    evidence = "We ask that the gains tried move the result by a factor of 10 or more."
    return [*found, claims.tendency(subject, tried.max(axis=0) >= 10 * tried.min(axis=0), evidence)]


def limits(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    """On Example 3, whose least variance is not zero, as the limit theorems need."""
    rows = [row for row in second if costs.printed_row(row.walk)]
    found = []
    for method, where in [("SA", "Theorem 9"), ("SAA", "Theorems 17 and 18")] if rows else []:
        scores = np.concatenate([row.scores[method] for row in rows])
        statement = f"The {method} estimate is centred and asymptotically normal."
        found.append(
            claims.simulated(
                Subject(f"{method.lower()}-normal", where, statement),
                [0, 1],
                [scores.mean(), np.mean(scores**2)],
                np.sqrt([1, 2]) / np.sqrt(len(scores)),
                f"We test the mean and variance of Table 2's {len(scores):,} standardised errors.",
            )
        )
    if wins := [
        (a.naive[:SA_RERUNS] / a.saa[:SA_RERUNS]) > (b.naive[:SA_RERUNS] / b.saa[:SA_RERUNS])
        for a, b in zip(first, second, strict=True)
        if costs.printed_row(a.walk)
    ]:
        subject = Subject("smaller-margin", "Example 3", "SAA wins by less than in Example 2.")
        found.append(claims.tendency(subject, wins, "The margin is over the naive estimator."))
    return found


def floors(rows: Sequence[Floor]) -> list[Claim]:
    found = []
    for walk, floor, second in rows:
        if cells := costs.printed_row(walk):
            subject = Subject(
                f"saa-error-x{walk.start}",
                "Table 1",
                f"The SAA entry at x = {walk.start} is a squared error that some θ can attain.",
            )
            attainable = float(cells[3]) >= floor
            evidence = (
                f"The least is {floor:.2g} at the naive run length; the table has {cells[3]}."
            )
            if not attainable:
                evidence += (
                    " It is an honest sample estimate that misses a rare state. The method still "
                    "wins by orders of magnitude."
                )
            confirmed = claims.relative_gap(second, floor) < 1e-4
            found.append(
                claims.statement(subject, attainable, evidence, confirmed=confirmed, computed=floor)
            )
    return found


def surface(view: Surface) -> list[Claim]:
    walk = view.walk
    if not costs.printed_row(walk):
        return []
    v = view.exact
    bulge = float(np.max(2 * v[1:-1, 1:-1] / (v[2:, :-2] + v[:-2, 2:])))
    ends = view.ends
    agree = int(np.sum(np.abs(ends - walk.best_theta).max(axis=1) < 1e-4))
    return [
        claims.statement(
            Subject("not-convex", "Figure 1", "The variance is not convex in θ."),
            bulge > 1 + 1e-9,
            "On the exact surface, a midpoint lies above the mean of its two neighbours.",
        ),
        claims.statement(
            Subject("one-minimum", "Figure 1", "The variance appears to have one critical point."),
            agree == len(ends),
            f"Descents from {agree} of {len(ends)} points of the box end at the same θ.",
        ),
        claims.formula(
            Subject("best-theta", "Figure 1", "The best θ is about (2, 1)."),
            [2, 1],
            walk.best_theta,
            0.01,
        ),
    ]


def starts(walk: Walk, ratios: np.ndarray) -> list[Claim]:
    if not costs.printed_row(walk):
        return []
    subject = Subject("sa-start", "Example 2", "SA is very sensitive to its starting point.")
    evidence = "We ask that three starts move the result by a factor of 10 or more."
    return [claims.tendency(subject, ratios >= 10, evidence)]


def long_runs(result: LongRuns) -> list[Claim]:
    longest = result.ratios[max(result.ratios)]
    declared, _, saa = np.median(longest, axis=0)
    gaps = np.abs(np.log(longest[:, 1] / longest[:, 2]))
    subject = Subject("long-runs", "Remark 4", "In long runs SA and SAA perform alike.")
    evidence = (
        "We ask for variances within 5% in the longest run, with SA's automatic gains. With our "
        f"declared gains SA still has {declared / saa:.2g} times SAA's variance."
    )
    applies = result.least_variance > 1e-12  # the remark rests on limits with some variance left
    return [claims.tendency(subject, gaps < np.log(1.05), evidence)] * applies
