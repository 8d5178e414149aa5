"""The limit theorems: the paper's two algorithms, run through `cvlib` on Example 3.

That example's least variance is not zero, as the theorems need. The exact v(θ) at each θ that a
run used gives that run's true variance.
"""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

import cvlib
from replication.kim_henderson2004.model import BATCH, GAINS, SLOWLY_FALLING_GAINS, Walk

RERUNS, SHORT_RERUNS = 12, 200
LENGTHS, LONGEST = (500, 2500, 12_500), 250_000
SA_GAINS = {
    "SA": GAINS,
    "SA_with_automatic_gains": None,
    "SA_with_other_gains": SLOWLY_FALLING_GAINS,
}
_SHORT = 500


def _along(walk: Walk, n: int, gains: object, rng: np.random.Generator) -> np.ndarray:
    """v(θ) in each batch that a run of SA averages."""
    return walk.variances(walk.sa(n, rng, gains=gains).path[-1 - n // BATCH : -1])


def _after_pilot(walk: Walk, n: int, rng: np.random.Generator) -> float:
    pilot = max(BATCH, n // 10)
    return walk.variance(walk.saa(BATCH, rng, pilot=pilot, **walk.papers_options).theta)


def _by_length(walk: Walk, rng: np.random.Generator) -> np.ndarray:
    """A shorter run of SA is the beginning of a longer one."""
    runs = [_along(walk, LENGTHS[-1], gains, rng) for gains in SA_GAINS.values()]
    return np.array(
        [[*(run[: n // BATCH].mean() for run in runs), _after_pilot(walk, n, rng)] for n in LENGTHS]
    )


def variances_by_length(
    walk: Walk, rng: np.random.Generator, *, executor: Executor | None = None
) -> np.ndarray:
    """True variances over v(θ*), by rerun, by `LENGTHS`, and by `SA_GAINS` and then SAA."""
    runs = cvlib.rerun(partial(_by_length, walk), RERUNS, rng=rng, warn=False, executor=executor)
    return np.array(runs) / walk.least_variance


class Longest(NamedTuple):
    """True variances over v(θ*), in one run of `LONGEST` paths."""

    sa: float
    second_half: float  # of SA's run
    saa: float


def longest(walk: Walk, rng: np.random.Generator) -> Longest:
    def run(rng: np.random.Generator) -> Longest:
        sa = _along(walk, LONGEST, SLOWLY_FALLING_GAINS, rng) / walk.least_variance
        saa = _after_pilot(walk, LONGEST, rng) / walk.least_variance
        return Longest(sa.mean(), sa[len(sa) // 2 :].mean(), saa)

    return cvlib.rerun(run, 1, rng=rng, warn=False)[0]


class Errors(NamedTuple):
    """A row for each short run."""

    scores: np.ndarray  # the error, over its true standard deviation
    variances: np.ndarray  # SA's three estimates of the variance, over the true one


def _sa_error(walk: Walk, rng: np.random.Generator) -> list[float]:
    run = walk.sa(_SHORT, rng, batch=BATCH // 2)
    variance = walk.variances(run.path[:-1]).mean()
    score = (run.value - walk.mean) / np.sqrt(variance / _SHORT)
    return [score, *np.divide(run.variances, variance)]


def sa_errors(walk: Walk, rng: np.random.Generator, *, executor: Executor | None = None) -> Errors:
    """θ moves throughout these runs."""
    run = partial(_sa_error, walk)
    rows = np.array(cvlib.rerun(run, SHORT_RERUNS, rng=rng, warn=False, executor=executor))
    return Errors(rows[:, 0], rows[:, 1:])


def _saa_error(walk: Walk, rng: np.random.Generator) -> float:
    run = walk.saa(_SHORT, rng, pilot=_SHORT, **walk.papers_options)
    return (run.value - walk.mean) / np.sqrt(walk.least_variance / _SHORT)


def saa_errors(
    walk: Walk, rng: np.random.Generator, *, executor: Executor | None = None
) -> np.ndarray:
    """Each error over the standard deviation that θ* would give, after a long pilot."""
    run = partial(_saa_error, walk)
    return np.array(cvlib.rerun(run, SHORT_RERUNS, rng=rng, warn=False, executor=executor))
