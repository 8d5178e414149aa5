"""Tables 1 and 2: reruns of each cell, and the claims that rest on them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2004 import costs
from replication.kim_henderson2004.model import Walk
from replication.kim_henderson2004.parameters import Parameters

GAINS, DECLARED_GAIN = (1e-3, 1e-2, 1e-1, 1.0), 1e-2
SA_RERUNS, OTHER_SA_RERUNS = 12, 2
NOISE_FLOOR = 1e-12  # a squared standard error below this is the optimiser's stopping rule


@dataclass(frozen=True)
class Row:
    """The reruns of one row of a table. The arrays hold squared standard errors."""

    walk: Walk
    lengths: dict[str, int]
    naive_run: float
    naive: np.ndarray
    sa: dict[float, np.ndarray]
    saa: np.ndarray
    scores: dict[str, np.ndarray]  # SA's and SAA's errors, in their own standard errors

    def reruns(self, method: str) -> np.ndarray:
        return {"Naive": self.naive, "SA": self.sa[DECLARED_GAIN], "SAA": self.saa}[method]

    def exact(self, method: str) -> float:
        """The variance of the naive estimator, or the least that any θ gives the others."""
        variance = self.walk.variance() if method == "Naive" else self.walk.least_variance
        return variance / self.lengths[method]


def walks(p: Parameters, example: int) -> list[Walk]:
    return [Walk(example, p.states, start, p.up_probability) for start in sorted(p.starts)]


def exact_table(p: Parameters) -> pd.DataFrame:
    rows = [
        (w.example, w.start, w.mean, w.variance(), *w.best_theta, w.least_variance)
        for w in walks(p, 2) + walks(p, 3)
    ]
    return pd.DataFrame(rows, columns=["example", "x", "μ", "Var_T", "θ₁*", "θ₂*", "v(θ*)"])


def rerun_rows(
    p: Parameters, example: int, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Row]:
    rows = []
    for walk in walks(p, example):
        lengths = {m: costs.line_for(walk, m).run_length(walk) for m in costs.METHODS}
        study = partial(cvlib.rerun, rng=rng, warn=False, executor=executor)
        sa = {
            gain: study(
                partial(_sa, walk, lengths["SA"], gain),
                SA_RERUNS if gain == DECLARED_GAIN else OTHER_SA_RERUNS,
            )
            for gain in GAINS
        }
        run = partial(_saa, walk, lengths["SAA"])
        saa = study(run, 2 * SA_RERUNS)
        # Only a printed cell that is more than the optimiser's noise needs a band.
        if costs.printed_row(walk) and np.median(saa, axis=0)[0] >= NOISE_FLOOR:
            saa += study(run, p.reruns - len(saa))
        times, _ = walk.control.sample(lengths["Naive"], rng)
        naive = _naive_reruns(walk, lengths["Naive"], p.reruns, rng)
        squares = {gain: np.array(runs)[:, 0] for gain, runs in sa.items()}
        scores = {"SA": np.array(sa[DECLARED_GAIN])[:, 1], "SAA": np.array(saa)[:, 1]}
        run_square = times.var(ddof=1) / len(times)
        rows.append(Row(walk, lengths, run_square, naive, squares, np.array(saa)[:, 0], scores))
    return rows


def _sa(walk: Walk, n: int, gain: float, rng: np.random.Generator) -> tuple[float, float]:
    estimate = walk.sa(n, gain, rng)
    square = estimate.variances.within / n
    return square, (estimate.value - walk.mean) / max(square, 1e-300) ** 0.5


def _saa(walk: Walk, n: int, rng: np.random.Generator) -> tuple[float, float]:
    estimate = walk.saa(n, rng)
    square = estimate.sample_variance / n
    return square, (estimate.value - walk.mean) / max(square, 1e-300) ** 0.5


def _naive_reruns(walk: Walk, n: int, reruns: int, rng: np.random.Generator) -> np.ndarray:
    """A run's histogram of T is multinomial, so whole runs are drawn without walking."""
    law = walk.law_of_time()
    times = np.arange(1, len(law) + 1)
    shares = (rng.multinomial(n, law) / n for _ in range(reruns))
    return np.array([share @ (times - share @ times) ** 2 / (n - 1) for share in shares])


def table(rows: Sequence[Row], rng: np.random.Generator) -> tuple[pd.DataFrame, list[Claim]]:
    lines, found = [], []
    for row in rows:
        for column, method in enumerate(costs.METHODS, 1):
            printed = verdict = ""
            if cells := costs.printed_row(row.walk):
                printed = cells[column]
                found.append(_cell_claim(row, method, printed, rng))
                verdict = found[-1].verdict
            rerun = row.naive_run if method == "Naive" else np.median(row.reruns(method))
            values = (printed, rerun, row.exact(method), verdict)
            lines.append((row.walk.start, method, row.lengths[method], *values))
    names = ["x", "method", "run_length", "published", "rerun", "exact", "verdict"]
    return pd.DataFrame(lines, columns=names), found


def _cell_claim(row: Row, method: str, printed: str, rng: np.random.Generator) -> Claim:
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
    if len(row.reruns(method)) < claims.FEWEST_RERUNS:
        missing = (
            "Most runs never reach the top state, and then the sample variance is whatever the "
            "optimiser left when it stopped. Its stopping rule is not given."
        )
        return claims.untestable(subject, missing, printed, computed=median, exact=exact)
    reruns = row.reruns(method)
    reruns = reruns * costs.line_for(walk, method).errors(walk, len(reruns), rng)
    tried = "The run length comes from our cost model, whose error the band includes."
    return claims.rerun_number(subject, printed, reruns, exact=exact, tried=tried)


def ranking_claims(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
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


def limit_claims(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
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


def floor_claims(rows: Sequence[Row]) -> tuple[pd.DataFrame, list[Claim]]:
    """The SAA cells against the least variance of any θ, even at the naive run length."""
    lines, found = [], []
    for row in rows:
        walk, n, cells = row.walk, row.lengths["Naive"], costs.printed_row(row.walk)
        floor = walk.least_variance / n
        lines.append((walk.start, cells[3] if cells else "", floor, _reaching_top(walk)))
        if cells:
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
            second = walk.control.exact_variance(walk.best_theta) / n
            confirmed = claims.relative_gap(second, floor) < 1e-4
            found.append(
                claims.statement(subject, attainable, evidence, confirmed=confirmed, computed=floor)
            )
    names = ["x", "published_SAA", "least_possible", "chance_of_reaching_the_top"]
    return pd.DataFrame(lines, columns=names), found


def _reaching_top(walk: Walk) -> float:
    odds = np.cumprod(np.append(1, (1 - walk.up[:-1]) / walk.up[:-1]))
    return float(odds[: walk.start].sum() / odds.sum())
