"""Theorem 6 and Corollary 8, by the paper's two phases: minimise (4) on a pilot, then run afresh.

They use the cost of `open_questions`, whose least variance is not zero.
"""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

import cvlib
from replication.kim_henderson2007.experiments.open_questions import PROBLEM, least_variance

PILOTS, PILOT_RERUNS = (250, 8000), 30
LONG_PILOT, LONG_STEPS, ERROR_RERUNS = 4000, 4000, 120
_SEARCH: dict[str, Any] = {"method": "slsqp", "tolerance": 1e-8}


def _excess(pilot: int, rng: np.random.Generator) -> float:
    theta = PROBLEM.tune(*PROBLEM.simulate(pilot, rng, lagged=True), **_SEARCH).theta
    return PROBLEM.variance(theta) / least_variance() - 1


def excesses(rng: np.random.Generator, *, executor: Executor | None = None) -> np.ndarray:
    """The exact variance at the pilot's θ, over the least, less 1. A row for each of `PILOTS`."""
    study = partial(cvlib.rerun, runs=PILOT_RERUNS, rng=rng, warn=False, executor=executor)
    return np.array([study(partial(_excess, pilot)) for pilot in PILOTS])


def _score(rng: np.random.Generator) -> float:
    estimate = cvlib.adaptive.two_phase(
        partial(PROBLEM.simulate, lagged=True), PROBLEM.control, PROBLEM.theta0,
        bounds=PROBLEM.bounds, jacobian=PROBLEM.jacobian, pilot=LONG_PILOT, n=LONG_STEPS, rng=rng,
        **_SEARCH,
    )  # fmt: skip
    return (estimate.value - PROBLEM.mean) / np.sqrt(least_variance() / LONG_STEPS)


def errors(rng: np.random.Generator, *, executor: Executor | None = None) -> np.ndarray:
    """After a pilot as long as the run: each error over the standard deviation that θ* gives."""
    return np.array(cvlib.rerun(_score, ERROR_RERUNS, rng=rng, warn=False, executor=executor))
