"""Reruns of each cell of Tables 1 and 2."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

import cvlib
from replication.kim_henderson2004.model import Walk, costs
from replication.kim_henderson2004.parameters import Parameters
from replication.parameters import FEWEST_RERUNS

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


def with_cost_errors(
    rows: Sequence[Row], rng: np.random.Generator
) -> dict[tuple[int, str], np.ndarray]:
    """The reruns of each printed cell that has enough, blurred by the run length's error."""
    return {
        (row.walk.start, method): runs
        * costs.line_for(row.walk, method).errors(row.walk, len(runs), rng)
        for row, method in product(rows, costs.METHODS)
        if costs.printed_row(row.walk) and len(runs := row.reruns(method)) >= FEWEST_RERUNS
    }


class Floor(NamedTuple):
    """The least squared standard error of any θ at the naive run length, by two routes."""

    walk: Walk
    least: float
    second_route: float


def floors(rows: Sequence[Row]) -> list[Floor]:
    pairs = [(row.walk, row.lengths["Naive"]) for row in rows]
    return [
        Floor(w, w.least_variance / n, w.control.exact_variance(w.best_theta) / n) for w, n in pairs
    ]
