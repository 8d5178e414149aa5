"""Section 3: the dynamic procedure on normal data, where its true variance is known.

For normal data the sample means are independent of the sample covariances, and only those
decide the allocation and the weights. So a run's variance, given its decisions, is a formula.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication.emsermann_simon2002.model.normal import BUDGET, Case, tie

RERUNS, TREND_RERUNS = 12, 7
SEGMENTS, FAR = (10, 100, 1000), 10**6
EPSILON, LIGHT_EXPLORATION = 0.5, 1e-3
WEIGHTINGS = {"time": "(3.8)", "variance": "(3.14)"}
WINS, LOSES = Case("the control wins", 0.99, 0.02, 1), Case("the control loses", 0.3, 0.1, 0.5)
KNOWN = Case("known mean", 0.9, None, 0.5)


def histories(rng: np.random.Generator) -> list[tuple[Case, float, pd.DataFrame]]:
    cases = [(WINS, 0.0), (LOSES, 0.0), (tie(EPSILON / 10), EPSILON)]
    return [(c, e, c.run(rng, epsilon=e, budget=10 * BUDGET).history) for c, e in cases]


def _outcomes(case: Case, rng: np.random.Generator) -> list[tuple[float, ...]]:
    """One run, weighted in each way. The weighting changes none of its draws."""
    run = case.run(rng)
    shares = run.history.iloc[:, 1:].to_numpy()
    early, late = np.abs(shares[[9, -1]] - case.limit()).max(axis=1)
    variances = [case.true_variance(run, weight) for weight in (shares[-1, 0], run.direct_weight)]
    return [
        (v / case.least, run.value**2 * run.spent / variances[1], early, late) for v in variances
    ]


class Estimators(NamedTuple):
    """Each array is indexed by case and rerun; `ratios` by case, weighting and rerun."""

    cases: tuple[Case, ...]
    ratios: np.ndarray  # the true variance, over the least
    squares: np.ndarray  # the squared error of (3.14), over the true variance
    early: np.ndarray  # the shares' largest gap to their limits, at segment 10
    late: np.ndarray  # and at the end


def estimators(rng: np.random.Generator, *, executor: Executor | None = None) -> Estimators:
    cases = (WINS, LOSES, KNOWN)
    study = partial(cvlib.rerun, runs=RERUNS, rng=rng, warn=False, executor=executor)
    outcomes = np.array([study(partial(_outcomes, case)) for case in cases])
    ratios, squares, early, late = outcomes.transpose(3, 0, 2, 1)
    return Estimators(cases, ratios, squares[:, 1], early[:, 1], late[:, 1])


def _excess(case: Case, rng: np.random.Generator) -> float:
    """The cost × variance of (3.8) at the shares chosen after segment 0, above the least."""
    exploration = (LIGHT_EXPLORATION, 0.75)
    history = case.run(rng, epsilon=EPSILON, segments=12, exploration=exploration).history
    first, last = history.iloc[[0, -1], 1:].mul(history.spent.iloc[[0, -1]], axis=0).to_numpy()
    return case.variances((last - first) / (last - first).sum())[0] - case.least


class Tie(NamedTuple):
    """All in units of ε."""

    position: float
    excess: float
    error: float


def near_ties(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Tie]:
    rows = []
    for position in (-0.5, -0.25, 0, 0.25, 0.5, 0.75, 1.25):
        case = tie(position * EPSILON)
        runs = cvlib.rerun(partial(_excess, case), RERUNS, rng=rng, warn=False, executor=executor)
        rows.append(
            Tie(position, np.mean(runs) / EPSILON, np.std(runs, ddof=1) / EPSILON / RERUNS**0.5)
        )
    return rows


class Limit(NamedTuple):
    """One case after `FAR` segments of the paper's rule, with every estimate exact."""

    case: Case
    shares: np.ndarray
    by_time: float  # the cost × variance of (3.8)
    by_precision: float  # and of (3.14)


def limits(cases: Sequence[Case] = (WINS, LOSES, KNOWN), epsilon: float = 0.0) -> list[Limit]:
    shares = [case.planned(FAR, epsilon) for case in cases]
    return [Limit(case, s, *case.variances(s)) for case, s in zip(cases, shares, strict=True)]


def tied_limits() -> list[Limit]:
    return limits([tie(position * EPSILON) for position in np.arange(-4, 5) / 4], EPSILON)


def _trend(rng: np.random.Generator) -> list[float]:
    history = WINS.run(rng, budget=100 * SEGMENTS[-1], segments=SEGMENTS[-1]).history
    shares = history.iloc[[count - 1 for count in SEGMENTS], 1:].to_numpy()
    return [WINS.variances(row)[0] / WINS.least for row in shares]


def trend(rng: np.random.Generator, *, executor: Executor | None = None) -> np.ndarray:
    """The variance of (3.8) over the least, with a row for each run and a column for `SEGMENTS`."""
    return np.array(cvlib.rerun(_trend, TREND_RERUNS, rng=rng, warn=False, executor=executor))
