"""Section 3: the dynamic procedure on normal data, where its true variance is known.

For normal data the sample means are independent of the sample covariances, and only those
decide the allocation and the weights. So a run's variance, given its decisions, is a formula.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from cvlib.quasi import optimal_split
from replication import claims
from replication.claims import Claim, Subject
from replication.emsermann_simon2002.static import Normals

BUDGET, RERUNS = 10_000, 12
EPSILON, LIGHT_EXPLORATION = 0.5, 1e-3
_WEIGHTINGS = {"time": "(3.8)", "variance": "(3.14)"}


@dataclass(frozen=True)
class Case:
    """A paired draw costs 1. With no r², the control's mean is known."""

    name: str
    rho2: float
    r2: float | None
    direct_cost: float

    @property
    def controlled(self) -> float:
        """The least cost × variance with the control."""
        return float(1 / optimal_split(self.r2 or 0, self.rho2).speedup)

    @property
    def least(self) -> float:
        return min(self.direct_cost, self.controlled)

    def limit(self, epsilon: float = 0.0) -> np.ndarray:
        """The shares that Theorem 3.1 says the three simulations tend to."""
        advantage, p = (
            self.direct_cost - self.controlled,
            optimal_split(self.r2 or 0, self.rho2).fraction,
        )
        lean = np.clip(0.5 + advantage / (2 * epsilon), 0, 1) if epsilon else float(advantage > 0)
        return np.array([1 - lean, lean * (1 - p), lean * p])

    def run(self, rng: np.random.Generator, **options: Any) -> Any:
        model = Normals(self.rho2)
        control: Any = {"mean": 0} if self.r2 is None else {"auxiliary": model.alone}
        options = {"budget": BUDGET, "costs": (self.direct_cost, 1, self.r2), **control, **options}
        return cvlib.quasi.dynamic(model.alone, model.paired, rng=rng, **options)

    def true_variance(self, run: Any) -> float:
        """Times the work spent."""
        weight, (alpha,), draws = run.direct_weight, run.coefficients, run.draws
        controlled = (1 - 2 * alpha * np.sqrt(self.rho2) + alpha**2) / draws["paired"]
        controlled += alpha**2 / draws["auxiliary"] if self.r2 else 0
        return run.spent * (weight**2 / draws["direct"] + (1 - weight) ** 2 * controlled)


def tie(advantage: float) -> Case:
    """A case in which direct simulation's cost × variance exceeds the control's by `advantage`."""
    return Case("near a tie", 0.8, 0.1, Case("", 0.8, 0.1, 1).controlled + advantage)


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


def estimators(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    cases = (WINS, LOSES, KNOWN)
    study = partial(cvlib.rerun, runs=RERUNS, rng=rng, warn=False, executor=executor)
    outcomes = np.array([[study(partial(_outcome, c, w)) for w in _WEIGHTINGS] for c in cases])
    ratios, squares, early, late = np.moveaxis(outcomes, -1, 0)
    frame = pd.DataFrame(ratios.mean(axis=2), columns=list(_WEIGHTINGS.values()))
    frame.insert(0, "case", [case.name for case in cases])
    near = "We ask for a variance within 15% of the least, after 100 segments."
    return frame, [
        claims.tendency(
            Subject("shares-converge", "Theorem 3.1", "The shares tend to the best ones."),
            ((late < early) & (late < 0.1)).reshape(len(cases), -1),
            "We ask that the largest gap shrink from segment 10 to 100, and end below 0.1.",
        ),
        claims.tendency(
            Subject(
                "weighted-is-optimal",
                "Corollary 3.1.1",
                "Estimator (3.14) nears the least variance.",
            ),
            ratios[:2, 1] < 1.15,
            near,
        ),
        claims.tendency(
            Subject("known-mean", "Remark 3.2", "So it does when the control's mean is known."),
            ratios[2, 1] < 1.15,
            near,
        ),
        claims.simulated(
            Subject("dynamic-errors", "Theorem 3.1", "The estimate's error has that variance."),
            1.0,
            squares.mean(),
            np.sqrt(2 / squares.size),
            f"The squared errors of {squares.size} runs are compared with their true variances.",
        ),
    ]


def _excess(case: Case, rng: np.random.Generator) -> float:
    """The cost × variance of (3.8) at the shares chosen after segment 0, above the least."""
    exploration = (LIGHT_EXPLORATION, 0.75)
    history = case.run(rng, epsilon=EPSILON, segments=12, exploration=exploration).history
    first, last = history.iloc[[0, -1], 1:].mul(history.spent.iloc[[0, -1]], axis=0).to_numpy()
    direct, paired, auxiliary = (last - first) / (last - first).sum()
    explained = case.rho2 * auxiliary / (auxiliary + paired * case.r2) if auxiliary else 0
    controlled = (1 - direct) ** 2 * (1 - explained) / paired if paired else 0
    return direct * case.direct_cost + controlled - case.least


def near_ties(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    rows = []
    for position in (-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.25):
        case = tie(position * EPSILON)
        runs = cvlib.rerun(partial(_excess, case), RERUNS, rng=rng, warn=False, executor=executor)
        rows.append(
            (position, np.mean(runs) / EPSILON, np.std(runs, ddof=1) / EPSILON / RERUNS**0.5)
        )
    frame = pd.DataFrame(rows, columns=["position", "excess", "error"])
    subject = Subject("epsilon-bound", "Theorem 3.1", "Mixing near a tie costs at most ε/8.")
    # In a finite run the best split is estimated, and a little work goes on exploring.
    allowance = (2 * LIGHT_EXPLORATION + 12 / BUDGET) / EPSILON
    evidence = (
        f"The largest mean excess is {frame.excess.max():.3f} ε; a finite run may add "
        f"{allowance:.3f} ε to the bound."
    )
    return frame, [
        claims.simulated(
            subject,
            1 / 8 + allowance,
            frame.excess,
            frame.error,
            evidence,
            freedom=RERUNS - 1,
            at_most=True,
        )
    ]
