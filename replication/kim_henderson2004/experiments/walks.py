"""Coverage, sensitivity and the variance surface, on the paper's walks."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from replication.kim_henderson2004.experiments.reruns import Row
from replication.kim_henderson2004.model import RUN_LENGTH, Walk
from replication.kim_henderson2004.parameters import Parameters

COVERAGE_RUNS, START_RERUNS = 60, 12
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
    # The control is θ₁ times that at θ₁ = 1.
    shapes = [walk.control(visits, (1, power)) for power in second]
    sampled = [np.var(times - np.outer(first, shape), axis=1, ddof=1) for shape in shapes]
    exact = walk.variances(np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2))
    reached = []

    def slopes(data: Any, theta: np.ndarray) -> np.ndarray:
        reached.append(theta)  # the search asks for slopes wherever a step ends
        return walk.jacobian(data, theta)

    walk.papers_search(rng, jacobian=slopes)
    paths = {"SA": walk.sa(RUN_LENGTH, rng).path, "SAA": np.array(reached)}
    origins = product(np.linspace(0.5, 9, 5), np.linspace(0.2, 1.8, 5))
    ends = np.array([walk.descend(origin) for origin in origins])
    return Surface(
        walk, first, second, np.array(sampled), exact.reshape(len(second), -1), paths, ends
    )


def from_three_starts(walk: Walk, rng: np.random.Generator) -> np.ndarray:
    """In each rerun, SA's largest variance over its least."""

    def spread(rng: np.random.Generator) -> float:
        variances = [walk.sa(2000, rng, theta0=start).variances.within for start in starts]
        return max(variances) / min(variances)

    starts = [(1.0, 1.0), (1.8, 1.0), (4.0, 0.5)]
    return np.array(cvlib.rerun(spread, START_RERUNS, rng=rng, warn=False))


class Coverage(NamedTuple):
    x: int
    sample_interval: float
    cvlib_interval: float
    warned: float  # by a warning, or by the note on a widened interval
    widened: float
    tables_recipe: float  # the interval of the reruns behind Table 1


def coverage(
    rows: Sequence[Row], rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Coverage]:
    """How often SAA's 95% interval holds μ(x). All but the last share solve to full precision."""
    lines = []
    for row in rows:
        run = partial(_covers, row.walk, RUN_LENGTH)
        outcomes = cvlib.rerun(run, COVERAGE_RUNS, rng=rng, warn=False, executor=executor)
        sample, widest, warned, widened = np.mean(outcomes, axis=0)
        lines.append(Coverage(row.walk.start, sample, widest, warned, widened, row.covers("SAA")))
    return lines


def _covers(walk: Walk, n: int, rng: np.random.Generator) -> tuple[bool, ...]:
    estimate = walk.saa(n, rng, jacobian=walk.jacobian)
    error, (low, high) = abs(estimate.value - walk.mean), estimate.confidence_interval()
    by_sample = error <= 1.96 * np.sqrt(estimate.sample_variance / n)
    widened = estimate.standard_error > 1.5 * np.sqrt(estimate.sample_variance / n)
    return by_sample, low <= walk.mean <= high, widened or bool(estimate.warnings), widened
