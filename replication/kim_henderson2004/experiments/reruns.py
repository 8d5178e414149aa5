"""Reruns of each cell of Tables 1 and 2, and the search for SA's unstated settings."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

import cvlib
from replication.kim_henderson2004.model import BATCH, GAIN, RUN_LENGTH, Walk, costs
from replication.kim_henderson2004.model.descents import Setting, descents, fitted
from replication.kim_henderson2004.parameters import Parameters

GAINS = tuple(GAIN * 10.0 ** np.arange(-2, 3))  # the fitted one is in the middle
OTHER_RERUNS = 24  # of a row that the paper does not have
SENSITIVITY_RERUNS, SEARCH_RERUNS = 8, 2
SETTINGS = [
    Setting(first_step * offset, offset, alpha, *box)
    for first_step, offset, alpha in product(
        10 ** np.arange(-3.5, -0.4, 0.25), [1, 10, 100], [0.602, 1]
    )
    for box in product([10], [0], [1, 1.1, 1.2, 2])
]


@dataclass(frozen=True)
class Row:
    """The reruns of one row of a table."""

    walk: Walk
    naive_length: int
    squares: dict[str, np.ndarray]  # each method's squared standard errors
    scores: dict[str, np.ndarray]  # SA's and SAA's errors, in their own standard errors
    by_gain: np.ndarray  # SA's squared standard errors, with a column for each of `GAINS`
    same_paths: np.ndarray  # SA's error and standard error by the array form, and by `cvlib`

    def covers(self, method: str) -> float:
        """The share of the reruns whose 95% interval holds the true mean."""
        return float(np.mean(np.abs(self.scores[method]) <= 1.96))

    def length(self, method: str) -> int:
        return self.naive_length if method == "Naive" else RUN_LENGTH

    def exact(self, method: str) -> float:
        """The variance of the naive estimator, or the least that any θ gives the others."""
        variance = self.walk.variance() if method == "Naive" else self.walk.least_variance
        return variance / self.length(method)


def rerun_rows(
    p: Parameters, example: int, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Row]:
    jobs = zip(walks(p, example), rng.spawn(len(p.starts)), strict=True)
    return list((executor.map if executor else map)(partial(_row, p.reruns), jobs))


def _row(most: int, job: tuple[Walk, np.random.Generator]) -> Row:
    walk, rng = job
    reruns, line = most if costs.printed_row(walk) else OTHER_RERUNS, costs.line_for(walk)
    length = line.run_length(walk)
    naive = _naive_reruns(walk, length, reruns, rng) * line.errors(walk, reruns, rng)
    sa, saa = np.concatenate([_both(walk, runs, rng) for runs in _chunks(walk, reruns)], axis=2)
    settings = [fitted(walk, gain) for gain in GAINS]
    paths = (
        walk.control.sample(runs * RUN_LENGTH, rng)[1] for runs in _chunks(walk, SENSITIVITY_RERUNS)
    )
    by_gain = np.vstack([descents(walk, settings, visits)[1] for visits in paths])
    scores = {
        method: (values - walk.mean) / np.sqrt(squares.clip(1e-300))
        for method, (values, squares) in [("SA", sa), ("SAA", saa)]
    }
    squares = {"Naive": naive, "SA": sa[1], "SAA": saa[1]}
    return Row(walk, length, squares, scores, by_gain, both_forms(walk, rng))


def both_forms(walk: Walk, rng: np.random.Generator) -> np.ndarray:
    """One run of SA by the array form that the reruns use, and by `cvlib` on the same paths."""
    times, visits = walk.control.sample(RUN_LENGTH, rng)
    batches = ((times[i : i + BATCH], visits[i : i + BATCH]) for i in range(0, RUN_LENGTH, BATCH))
    (run,) = cvlib.rerun(
        lambda rng: walk.sa(RUN_LENGTH, rng, sample=lambda *_: next(batches)),
        1,
        rng=rng,
        warn=False,
    )
    value, square = np.ravel(descents(walk, [fitted(walk)], visits))
    found = [[value, square], [run.value, run.variances.within / RUN_LENGTH]]
    return np.array([(value - walk.mean, np.sqrt(square)) for value, square in found])


def _chunks(walk: Walk, runs: int) -> list[int]:
    """So many runs at a time that their paths fit in a few tens of megabytes."""
    size = max(1, 500 // walk.top)
    return [min(size, runs - done) for done in range(0, runs, size)]


def _both(walk: Walk, runs: int, rng: np.random.Generator) -> np.ndarray:
    """SA's, then SAA's, estimates and squared standard errors.

    Drawing the paths is most of the work, so the two methods deal the same ones into their runs.
    """
    thetas = cvlib.rerun(walk.papers_search, runs, rng=rng, warn=False)
    times, visits = walk.control.sample(runs * RUN_LENGTH, rng)
    parts = (slice(run * RUN_LENGTH, (run + 1) * RUN_LENGTH) for run in range(runs))
    values = np.array(
        [times[s] - walk.control(visits[s], t) for s, t in zip(parts, thetas, strict=True)]
    )
    saa = values.mean(axis=1), values.var(axis=1, ddof=1) / RUN_LENGTH
    return np.array([np.squeeze(descents(walk, [fitted(walk)], visits), axis=2), saa])


def walks(p: Parameters, example: int) -> list[Walk]:
    return [Walk(example, p.states, start, p.up_probability) for start in sorted(p.starts)]


def _naive_reruns(walk: Walk, n: int, reruns: int, rng: np.random.Generator) -> np.ndarray:
    """A run's histogram of T is multinomial, so whole runs are drawn without walking."""
    law = walk.law_of_time()
    times = np.arange(1, len(law) + 1)
    shares = (rng.multinomial(n, law) / n for _ in range(reruns))
    return np.array([share @ (times - share @ times) ** 2 / (n - 1) for share in shares])


class Search(NamedTuple):
    """For each of `SETTINGS` and then for ours, the gap to each SA cell in powers of ten."""

    first: np.ndarray  # Table 1
    second: np.ndarray


def search(rng: np.random.Generator, *, executor: Executor | None = None) -> Search:
    """Always at the paper's own parameters."""
    published = costs.PUBLISHED
    cells = [
        Walk(example, published["states"], int(start), published["up_probability"])
        for example in (2, 3)
        for start in published[f"table{example - 1}"]
    ]
    jobs = zip(cells, rng.spawn(len(cells)), strict=True)
    return Search(
        *np.hsplit(np.transpose(list((executor.map if executor else map)(_gaps, jobs))), 2)
    )


def _gaps(job: tuple[Walk, np.random.Generator]) -> np.ndarray:
    walk, rng = job
    paths = walk.control.sample(SEARCH_RERUNS * RUN_LENGTH, rng)[1]
    squares = descents(walk, [*SETTINGS, fitted(walk)], paths)[1]
    return np.log10(squares / float(costs.printed_row(walk)[2])).mean(axis=0)
