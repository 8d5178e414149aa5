"""Section 3: the dynamic procedure on normal data, where its true variance is known.

For normal data the sample means are independent of the sample covariances, and only those
decide the allocation and the weights. So a run's variance, given its decisions, is a formula.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication.emsermann_simon2002.model.normal import BUDGET, Case, tie

RERUNS, TREND_RERUNS = 12, 7
SEGMENTS = (3, 30, 300)
LONG_SEGMENTS, SHORT_RERUNS = 400, 120
EPSILON, LIGHT_EXPLORATION = 0.5, 1e-3
# Both are within what the paper allows. We chose them knowing which simulation wins.
TUNED = {"exploration": (0.01, 0.75), "first_segment": (0.05, 0.6, 0.35)}
WEIGHTINGS = {"time": "(3.8)", "variance": "(3.14)"}
WINS, LOSES = Case("the control wins", 0.99, 0.02, 1), Case("the control loses", 0.3, 0.1, 0.5)
KNOWN = Case("known mean", 0.9, None, 0.5)
MIXED = tie(EPSILON / 2)  # all three simulations then carry weight


def histories(rng: np.random.Generator) -> list[tuple[Case, float, pd.DataFrame]]:
    cases = [(WINS, 0.0), (LOSES, 0.0), (tie(EPSILON / 10), EPSILON)]
    return [(c, e, c.run(rng, epsilon=e, budget=10 * BUDGET).history) for c, e in cases]


def _outcomes(case: Case, options: Mapping[str, Any], rng: np.random.Generator) -> list[float]:
    """One run, weighted in each way. The weighting changes none of its draws."""
    run = case.run(rng, **options)
    shares = run.history.iloc[:, 1:].to_numpy()
    weights = shares[-1, 0], run.direct_weight
    gaps = np.abs(shares[[9, -1]] - case.limit()).max(axis=1)
    return [*(case.true_variance(run, weight) / case.least for weight in weights), *gaps]


class Estimators(NamedTuple):
    """Each array is indexed by case and rerun; `ratios` by case, weighting and rerun."""

    cases: tuple[Case, ...]
    ratios: np.ndarray  # the true variance, over the least
    early: np.ndarray  # the shares' largest gap to their limits, at segment 10
    late: np.ndarray  # and at the end


def estimators(rng: np.random.Generator, *, executor: Executor | None = None) -> Estimators:
    """The last case is the first again, with less exploration and a better first segment."""
    tuned = replace(WINS, name="the control wins, tuned")
    cases = {WINS: {}, LOSES: {}, KNOWN: {}, tuned: TUNED}
    study = partial(cvlib.rerun, runs=RERUNS, rng=rng, warn=False, executor=executor)
    outcomes = np.array([study(partial(_outcomes, *case)) for case in cases.items()])
    return Estimators(
        tuple(cases), outcomes[..., :2].swapaxes(1, 2), outcomes[..., 2], outcomes[..., 3]
    )


def _score(weighting: str, rng: np.random.Generator) -> float:
    run = MIXED.run(rng, budget=3000, segments=4, epsilon=EPSILON, weighting=weighting)
    weight = run.history.direct.iloc[-1] if weighting == "time" else run.direct_weight
    return run.value / np.sqrt(MIXED.true_variance(run, weight) / run.spent)


def errors(
    weighting: str, rng: np.random.Generator, *, executor: Executor | None = None
) -> np.ndarray:
    """The error of each of many short runs, over the standard deviation that its shares imply."""
    score = partial(_score, weighting)
    return np.array(cvlib.rerun(score, SHORT_RERUNS, rng=rng, warn=False, executor=executor))


def _excess(case: Case, rng: np.random.Generator) -> float:
    """The cost × variance of (3.8) at the shares chosen after segment 0, above the least."""
    exploration = (LIGHT_EXPLORATION, 0.75)
    history = case.run(rng, epsilon=EPSILON, segments=6, exploration=exploration).history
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
    """One long run, which explores so little that it is near its limit."""

    case: Case
    shares: np.ndarray
    by_time: float  # the true cost × variance of (3.8)
    by_precision: float  # and of (3.14)
    weight: float  # βₜ


def limits(
    rng: np.random.Generator, cases: Sequence[Case] = (WINS, LOSES, KNOWN), epsilon: float = 0.0
) -> list[Limit]:
    found = []
    for case in cases:
        options = {"epsilon": epsilon, "exploration": (LIGHT_EXPLORATION, 0.75)}
        run = case.run(rng, budget=1e6, segments=LONG_SEGMENTS, **options)
        shares = run.history.iloc[-1, 1:].to_numpy()
        by_time, by_precision = (case.true_variance(run, w) for w in (shares[0], run.direct_weight))
        found.append(Limit(case, shares, by_time, by_precision, run.direct_weight))
    return found


def tied_limits(rng: np.random.Generator) -> list[Limit]:
    """At Δ = −ε/2 and ε/2, where mixing costs most."""
    return limits(rng, [tie(-EPSILON / 2), MIXED], EPSILON)


def _trend(rng: np.random.Generator) -> list[float]:
    options = {"budget": 300 * SEGMENTS[-1], "segments": SEGMENTS[-1], "weighting": "time"}
    shares = WINS.run(rng, **options).history.iloc[[n - 1 for n in SEGMENTS], 1:].to_numpy()
    return [WINS.variances(row)[0] / WINS.least for row in shares]


def trend(rng: np.random.Generator, *, executor: Executor | None = None) -> np.ndarray:
    """The variance of (3.8) over the least, with a row for each run and a column for `SEGMENTS`."""
    return np.array(cvlib.rerun(_trend, TREND_RERUNS, rng=rng, warn=False, executor=executor))
