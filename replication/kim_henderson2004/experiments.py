"""Coverage, long runs and the variance surface, on the paper's walks."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2004 import costs
from replication.kim_henderson2004.model import BATCH, Walk
from replication.kim_henderson2004.parameters import Parameters
from replication.kim_henderson2004.tables import DECLARED_GAIN, Row

COVERAGE_RUNS, LONG_RUNS = 100, 12
SURFACE_RUN = 1000


class Surface(NamedTuple):
    walk: Walk
    first: np.ndarray
    second: np.ndarray
    sampled: np.ndarray
    exact: np.ndarray
    paths: dict[str, np.ndarray]


def surface(p: Parameters, rng: np.random.Generator) -> Surface:
    """Figure 1: v(θ) from the middle state, with the paths that SA and SAA take over it."""
    walk = Walk(2, p.states, p.states // 2, p.up_probability)
    best = walk.best_theta.round(3)
    first = np.linspace(0.25 * min(best[0], 1), 1.75 * max(best[0], 1), 60)
    second = np.linspace(max(0, min(best[1], 1) - 0.4), max(best[1], 1) + 0.4, 60)
    times, visits = walk.control.sample(SURFACE_RUN, rng)
    grid = [[(a, b) for a in first] for b in second]
    sampled = [[np.var(times - walk.control(visits, t), ddof=1) for t in row] for row in grid]
    exact = [[walk.variance(theta) for theta in row] for row in grid]
    tried = []

    def slopes(data: Any, theta: np.ndarray) -> np.ndarray:
        tried.append(theta)  # the search asks for slopes at each θ that it tries
        return jacobian(walk, data, theta)

    walk.saa(BATCH, rng, jacobian=slopes)
    length = costs.line_for(walk, "SA").run_length(walk)
    paths = {"SA": walk.sa(length, DECLARED_GAIN, rng).path, "SAA": np.array(tried)}
    return Surface(walk, first, second, np.array(sampled), np.array(exact), paths)


def jacobian(walk: Walk, visits: Any, theta: np.ndarray) -> np.ndarray:
    """The control is linear in u, so its derivative is the control made from u's derivative."""
    slopes = [lambda y, t: y ** t[1], lambda y, t: t[0] * y ** t[1] * np.log(y)]
    controls = (cvlib.adaptive.MartingaleControl(walk.chain, u, start=walk.start) for u in slopes)
    return np.column_stack([control(visits, theta) for control in controls])


def surface_claims(view: Surface) -> list[Claim]:
    walk = view.walk
    if not costs.printed_row(walk):
        return []
    v = view.exact
    bulge = float(np.max(2 * v[1:-1, 1:-1] / (v[2:, :-2] + v[:-2, 2:])))
    origins = product(np.linspace(0.5, 9, 5), np.linspace(0.2, 1.8, 5))
    ends = np.array([walk.descend(origin) for origin in origins])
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


def start_claims(walk: Walk, rng: np.random.Generator) -> list[Claim]:
    if not costs.printed_row(walk):
        return []

    def spread(rng: np.random.Generator) -> float:
        variances = [walk.sa(2000, DECLARED_GAIN, rng, start).variances.within for start in starts]
        return max(variances) / min(variances)

    starts = [(1.0, 1.0), (1.8, 1.0), (4.0, 0.5)]
    ratios = np.array(cvlib.rerun(spread, LONG_RUNS, rng=rng, warn=False))
    subject = Subject("sa-start", "Example 2", "SA is very sensitive to its starting point.")
    evidence = "We ask that three starts move the result by a factor of 10 or more."
    return [claims.tendency(subject, ratios >= 10, evidence)]


def coverage(
    rows: Sequence[Row], rng: np.random.Generator, *, executor: Executor | None = None
) -> pd.DataFrame:
    """How often SAA's 95% interval holds μ(x), with the pilot solved to full precision."""
    lines = []
    for row in rows:
        run = partial(_covers, row.walk, row.lengths["SAA"])
        outcomes = cvlib.rerun(run, COVERAGE_RUNS, rng=rng, warn=False, executor=executor)
        lines.append((row.walk.start, *np.mean(outcomes, axis=0)))
    return pd.DataFrame(lines, columns=["x", "sample_interval", "cvlib_interval", "warned"])


def _covers(walk: Walk, n: int, rng: np.random.Generator) -> tuple[bool, bool, bool]:
    estimate = walk.saa(n, rng, method="least_squares")
    error, (low, high) = abs(estimate.value - walk.mean), estimate.confidence_interval()
    by_sample = error <= 1.96 * np.sqrt(estimate.sample_variance / n)
    return by_sample, low <= walk.mean <= high, bool(estimate.warnings)


def long_runs(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    """Remark 4, on Example 3 from the top: each estimator's variance over the least possible."""
    walk, lines, gaps = Walk(3, p.states, p.states, p.up_probability), [], []
    for n in (500, 2500, 12_500):
        run = partial(_excess, walk, n)
        ratios = np.array(cvlib.rerun(run, LONG_RUNS, rng=rng, warn=False, executor=executor))
        lines.append((n, *np.median(ratios, axis=0)))
        gaps.append(np.abs(np.log(ratios[:, 1] / ratios[:, 2])))
    subject = Subject("long-runs", "Remark 4", "In long runs SA and SAA perform alike.")
    evidence = (
        "We ask for variances within 5% in the longest run, with SA's automatic gains. With our "
        f"declared gains SA still has {lines[-1][1] / lines[-1][3]:.2g} times SAA's variance."
    )
    frame = pd.DataFrame(lines, columns=["run_length", "SA", "SA_with_automatic_gains", "SAA"])
    applies = walk.least_variance > 1e-12  # the remark rests on limits with some variance left
    return frame, [claims.tendency(subject, gaps[-1] < np.log(1.05), evidence)] * applies


def _excess(walk: Walk, n: int, rng: np.random.Generator) -> np.ndarray:
    paths = [walk.sa(n, gain, rng).path[-1 - n // BATCH : -1] for gain in (DECLARED_GAIN, None)]
    paths.append([walk.saa(BATCH, rng, pilot=max(BATCH, n // 10)).theta])
    variances = [np.mean([walk.variance(theta) for theta in path]) for path in paths]
    return np.array(variances) / max(walk.least_variance, 1e-20)
