"""Coverage, long runs and the variance surface, on the paper's walks."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from replication.kim_henderson2004.experiments.reruns import Row
from replication.kim_henderson2004.model import BATCH, GAIN, RUN_LENGTH, Walk
from replication.kim_henderson2004.parameters import Parameters

COVERAGE_RUNS, LONG_RUNS = 60, 12
SURFACE_RUN = 1000


class Surface(NamedTuple):
    walk: Walk
    first: np.ndarray
    second: np.ndarray
    sampled: np.ndarray
    exact: np.ndarray
    paths: dict[str, np.ndarray]
    ends: np.ndarray  # of exact descents from all over the box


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
    reached = []

    def slopes(data: Any, theta: np.ndarray) -> np.ndarray:
        reached.append(theta)  # the search asks for slopes wherever a step ends
        return walk.jacobian(data, theta)

    walk.papers_search(rng, jacobian=slopes)
    paths = {"SA": walk.sa(RUN_LENGTH, GAIN, rng).path, "SAA": np.array(reached)}
    origins = product(np.linspace(0.5, 9, 5), np.linspace(0.2, 1.8, 5))
    ends = np.array([walk.descend(origin) for origin in origins])
    return Surface(walk, first, second, np.array(sampled), np.array(exact), paths, ends)


def from_three_starts(walk: Walk, rng: np.random.Generator) -> np.ndarray:
    """In each rerun, SA's largest variance over its least."""

    def spread(rng: np.random.Generator) -> float:
        variances = [walk.sa(2000, GAIN, rng, start).variances.within for start in starts]
        return max(variances) / min(variances)

    starts = [(1.0, 1.0), (1.8, 1.0), (4.0, 0.5)]
    return np.array(cvlib.rerun(spread, LONG_RUNS, rng=rng, warn=False))


class Coverage(NamedTuple):
    x: int
    sample_interval: float
    cvlib_interval: float
    warned: float  # by a warning, or by the note on a widened interval
    widened: float


def coverage(
    rows: Sequence[Row], rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Coverage]:
    """How often SAA's 95% interval holds μ(x), with the pilot solved to full precision."""
    lines = []
    for row in rows:
        run = partial(_covers, row.walk, RUN_LENGTH)
        outcomes = cvlib.rerun(run, COVERAGE_RUNS, rng=rng, warn=False, executor=executor)
        lines.append(Coverage(row.walk.start, *np.mean(outcomes, axis=0)))
    return lines


def _covers(walk: Walk, n: int, rng: np.random.Generator) -> tuple[bool, ...]:
    estimate = walk.saa(n, rng)
    error, (low, high) = abs(estimate.value - walk.mean), estimate.confidence_interval()
    by_sample = error <= 1.96 * np.sqrt(estimate.sample_variance / n)
    widened = estimate.standard_error > 1.5 * np.sqrt(estimate.sample_variance / n)
    return by_sample, low <= walk.mean <= high, widened or bool(estimate.warnings), widened


class LongRuns(NamedTuple):
    """For each run length, a row for each rerun: SA, SA with automatic gains, and SAA."""

    least_variance: float
    ratios: dict[int, np.ndarray]


def long_runs(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> LongRuns:
    """Remark 4, on Example 3 from the top: each estimator's variance over the least possible."""
    walk = Walk(3, p.states, p.states, p.up_probability)
    study = partial(cvlib.rerun, runs=LONG_RUNS, rng=rng, warn=False, executor=executor)
    ratios = {n: np.array(study(partial(_excess, walk, n))) for n in (500, 2500, 12_500)}
    return LongRuns(walk.least_variance, ratios)


def _excess(walk: Walk, n: int, rng: np.random.Generator) -> np.ndarray:
    paths = [walk.sa(n, gain, rng).path[-1 - n // BATCH : -1] for gain in (GAIN, None)]
    paths.append([walk.saa(BATCH, rng, pilot=max(BATCH, n // 10)).theta])
    variances = [np.mean([walk.variance(theta) for theta in path]) for path in paths]
    return np.array(variances) / max(walk.least_variance, 1e-20)
