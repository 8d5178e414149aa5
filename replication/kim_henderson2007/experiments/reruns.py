"""Tables 1 and 2 by the paper's recipe, and our own recipe on the same pilots."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication.kim_henderson2007.model import Problem, small_set
from replication.kim_henderson2007.parameters import Parameters
from replication.papers import published
from replication.parameters import FEWEST_RERUNS

PUBLISHED = published(__file__)
TABLES = {"x": 1, "x²": 2}
# The paper gives no stopping rule. Each table's was fitted on one row, which then proves nothing.
CALIBRATION_PHI, TOLERANCES = 0.2, {"x": 1e-6, "x²": 1e-16}
TOLERANCES_TRIED = 10.0 ** np.arange(-18, -3, 2)
OTHER_RERUNS, CALIBRATION_RERUNS, OUR_RERUNS = 60, 21, 20
ENOUGH_CYCLES, STARTS = 40, 32


class Outcome(NamedTuple):
    """One rerun. A run with fewer than two cycles has no estimate."""

    pilot_cycles: int = 0  # in the first pilot drawn
    negative: bool = False
    estimate: float = np.nan
    variance: float = np.nan


@dataclass(frozen=True)
class Row:
    problem: Problem
    printed: list[str]
    naive: pd.DataFrame
    adaptive: pd.DataFrame
    seed: int  # gives the same pilots again

    def reruns(self, quantity: str) -> pd.Series:
        if quantity == "ratio":
            return (self.naive.variance / self.adaptive.variance.clip(lower=1e-300)).dropna()
        source = self.naive if quantity.startswith("naive") else self.adaptive
        return source[quantity.removeprefix("naive_")].dropna()

    @property
    def wins(self) -> np.ndarray:
        """Which reruns leave less variance than the naive estimator has."""
        return self.adaptive.variance.between(0, self.problem.plain_variance).to_numpy()

    def exact(self, quantity: str) -> float:
        if quantity.endswith("estimate"):
            return self.problem.mean
        return self.problem.plain_variance if quantity == "naive_variance" else np.nan


def rerun_rows(
    p: Parameters, cost: str, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Row]:
    rows, study = [], partial(cvlib.rerun, warn=False, executor=executor)
    as_printed = (p.pilot, p.steps) == (PUBLISHED["pilot"], PUBLISHED["steps"])
    for phi in p.phis:
        problem, seed = Problem(phi, cost), int(rng.integers(2**62))
        printed = PUBLISHED[f"table{TABLES[cost]}"].get(str(phi), []) if as_printed else []
        count = FEWEST_RERUNS if printed else OTHER_RERUNS
        # Near φ = 1 the naive results have long tails, and more reruns steady a band's ends.
        naive_count = 3 * count + 2 if phi > 0.9 else count
        naive = study(partial(_naive, problem, p.steps), naive_count, rng=rng)
        recipe = partial(_papers_recipe, problem, p.pilot, p.steps, TOLERANCES[cost])
        adaptive = study(recipe, count, rng=seed)
        rows.append(Row(problem, printed, pd.DataFrame(naive), pd.DataFrame(adaptive), seed))
    return rows


class Calibration(NamedTuple):
    """One table's ACV variances at `CALIBRATION_PHI`, for each of `TOLERANCES_TRIED`."""

    cost: str
    printed: float
    variances: list[np.ndarray]


def calibrate(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Calibration]:
    """Always at the paper's own parameters."""
    found = []
    for cost, number in TABLES.items():
        problem, variances = Problem(CALIBRATION_PHI, cost), []
        for tolerance in TOLERANCES_TRIED:
            recipe = partial(
                _papers_recipe, problem, PUBLISHED["pilot"], PUBLISHED["steps"], tolerance
            )
            runs = cvlib.rerun(recipe, CALIBRATION_RERUNS, rng=rng, warn=False, executor=executor)
            variances.append(np.array([run.variance for run in runs]))
        printed = PUBLISHED[f"table{number}"][str(CALIBRATION_PHI)][3]
        found.append(Calibration(cost, float(printed), variances))
    return found


def _count(cycles: cvlib.Cycles) -> int:
    return max(np.size(cycles.starts) - 1, 0)


def _naive(problem: Problem, steps: int, rng: np.random.Generator) -> Outcome:
    values, _, cycles = problem.simulate(steps, rng, lagged=True)
    variance = cvlib.regeneration.variance(values, cycles).value if _count(cycles) > 1 else np.nan
    return Outcome(estimate=values.mean(), variance=variance)


def _papers_recipe(
    problem: Problem, pilot: int, steps: int, tolerance: float, rng: np.random.Generator
) -> Outcome:
    first, second = rng.spawn(2)
    values, x, cycles = problem.simulate(pilot, first, lagged=True)
    drawn = _count(cycles)
    while _count(cycles) < 2:  # (4) is an empty sum
        values, x, cycles = problem.simulate(pilot, first, lagged=True)
    search = {"method": "slsqp", "tolerance": tolerance, "bounds": problem.fitted_bounds}
    tuning = problem.tune(values, x, cycles, **search)
    outcome = Outcome(drawn, tuning.variance < -1e-9 * problem.plain_variance)
    values, x, cycles = problem.simulate(steps, second, lagged=True)
    if _count(cycles) < 2:
        return outcome
    controlled = values - problem.control(x, tuning.theta)
    variance = cvlib.regeneration.variance(controlled, cycles).value
    return outcome._replace(estimate=controlled.mean(), variance=variance)


class Troubles(NamedTuple):
    f: str
    phi: float
    regeneration_rate: float
    under_2_cycles: float
    too_few_cycles: float
    negative: float


def troubles(rows: Sequence[Row]) -> list[Troubles]:
    """How often the paper's recipe meets a pilot that it cannot use."""
    lines = []
    for row in rows:
        problem, runs = row.problem, row.adaptive
        few = runs.pilot_cycles < len(problem.theta0) + 2
        shares = ((runs.pilot_cycles < 2).mean(), few.mean(), runs.negative.mean())
        lines.append(Troubles(problem.cost, problem.phi, small_set(problem.phi)[1], *shares))
    return lines


class Ours(NamedTuple):
    """The variance ratio of each rerun by least squares."""

    f: str
    phi: float
    published: str
    same_pilot: np.ndarray
    grown_pilot: np.ndarray
    grown_to: int  # the median length


def our_recipe(
    p: Parameters, rows: Sequence[Row], *, executor: Executor | None = None
) -> list[Ours]:
    lines = []
    for row in rows:
        recipe = partial(_our_ratios, row.problem, p.pilot, p.steps)
        runs = cvlib.rerun(recipe, OUR_RERUNS, rng=row.seed, warn=False, executor=executor)
        fixed, grown, lengths = np.transpose(runs)
        problem, printed = row.problem, row.printed[4] if row.printed else ""
        lines.append(
            Ours(problem.cost, problem.phi, printed, fixed, grown, int(np.median(lengths)))
        )
    return lines


def _our_ratios(
    problem: Problem, pilot: int, steps: int, rng: np.random.Generator
) -> tuple[float, float, int]:
    """The variance ratio from the paper's pilot, and from one doubled until it has the cycles."""
    first, second = rng.spawn(2)
    pilots = [problem.simulate(pilot, first)]
    values, x, cycles = problem.simulate(steps, second)
    while _count(pilots[-1][2]) < ENOUGH_CYCLES:
        pilots.append(problem.simulate(pilot := 2 * pilot, first))

    def ratio(index: int, starts: int) -> float:
        if min(_count(pilots[index][2]), _count(cycles)) < 3:
            return 1.0
        tuning = problem.tune(*pilots[index], starts=starts, rng=first)
        return tuning.estimate(values, x, blocks=cycles).variance_reduction

    fixed = ratio(0, 1)
    return fixed, fixed if len(pilots) == 1 and fixed > 1e22 else ratio(-1, STARTS), pilot
