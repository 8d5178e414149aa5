"""Section 3: the dynamic procedure on normal data, where its true variance is known.

For normal data the sample means are independent of the sample covariances, and only those
decide the allocation and the weights. So a run's variance, given its decisions, is a formula.
"""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication.emsermann_simon2002.model.normal import BUDGET, Case, tie

RERUNS = 12
EPSILON, LIGHT_EXPLORATION = 0.5, 1e-3
WEIGHTINGS = {"time": "(3.8)", "variance": "(3.14)"}
WINS, LOSES = Case("the control wins", 0.99, 0.02, 1), Case("the control loses", 0.3, 0.1, 0.5)
KNOWN = Case("known mean", 0.9, None, 0.5)


def histories(rng: np.random.Generator) -> list[tuple[Case, float, pd.DataFrame]]:
    cases = [(WINS, 0.0), (LOSES, 0.0), (tie(EPSILON / 10), EPSILON)]
    return [(c, e, c.run(rng, epsilon=e, budget=10 * BUDGET).history) for c, e in cases]


def _outcome(case: Case, weighting: str, rng: np.random.Generator) -> tuple[float, ...]:
    run = case.run(rng, weighting=weighting)
    shares, variance = run.history.iloc[:, 1:].to_numpy(), case.true_variance(run)
    early, late = np.abs(shares[[9, -1]] - case.limit()).max(axis=1)
    return variance / case.least, run.value**2 * run.spent / variance, early, late


class Estimators(NamedTuple):
    """Each array is indexed by case, weighting and rerun."""

    cases: tuple[Case, ...]
    ratios: np.ndarray  # the true variance, over the least
    squares: np.ndarray  # the squared error, over the true variance
    early: np.ndarray  # the shares' largest gap to their limits, at segment 10
    late: np.ndarray  # and at the end


def estimators(rng: np.random.Generator, *, executor: Executor | None = None) -> Estimators:
    cases = (WINS, LOSES, KNOWN)
    study = partial(cvlib.rerun, runs=RERUNS, rng=rng, warn=False, executor=executor)
    outcomes = np.array([[study(partial(_outcome, c, w)) for w in WEIGHTINGS] for c in cases])
    return Estimators(cases, *np.moveaxis(outcomes, -1, 0))


def _excess(case: Case, rng: np.random.Generator) -> float:
    """The cost × variance of (3.8) at the shares chosen after segment 0, above the least."""
    exploration = (LIGHT_EXPLORATION, 0.75)
    history = case.run(rng, epsilon=EPSILON, segments=12, exploration=exploration).history
    first, last = history.iloc[[0, -1], 1:].mul(history.spent.iloc[[0, -1]], axis=0).to_numpy()
    direct, paired, auxiliary = (last - first) / (last - first).sum()
    explained = case.rho2 * auxiliary / (auxiliary + paired * case.r2) if auxiliary else 0
    controlled = (1 - direct) ** 2 * (1 - explained) / paired if paired else 0
    return direct * case.direct_cost + controlled - case.least


class Tie(NamedTuple):
    """All in units of ε."""

    position: float
    excess: float
    error: float


def near_ties(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Tie]:
    rows = []
    for position in (-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.25):
        case = tie(position * EPSILON)
        runs = cvlib.rerun(partial(_excess, case), RERUNS, rng=rng, warn=False, executor=executor)
        rows.append(
            Tie(position, np.mean(runs) / EPSILON, np.std(runs, ddof=1) / EPSILON / RERUNS**0.5)
        )
    return rows
