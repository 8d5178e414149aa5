"""The paper's future work, on a cost whose perfect control lies outside the family."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import cvlib
from replication.kim_henderson2007.model import Problem

PROBLEM = Problem(0.8, "tanh x")
PILOTS, PILOT_RERUNS = 250 * 2 ** np.arange(6), 30
BUDGETS = (10**4, 10**5, 10**6, 10**7)
INTERVAL_PILOT, INTERVAL_STEPS, INTERVAL_RERUNS = 500, 10_000, 120
KINDS = ("cycles", "batches")


@cache
def least_variance() -> float:
    low, high = np.transpose(PROBLEM.bounds)
    return (
        2
        * optimize.least_squares(PROBLEM.scores, [-0.1, 0, 1], bounds=(low, high), ftol=1e-14).cost
    )


def _excess(pilot: int, rng: np.random.Generator) -> list[float]:
    values, x, cycles = PROBLEM.simulate(pilot, rng)
    tunings = (PROBLEM.tune(values, x, b) for b in (cycles, cvlib.Batches()))
    return [PROBLEM.variance(tuning.theta) / least_variance() - 1 for tuning in tunings]


class Loss(NamedTuple):
    pilot: int
    cycles: float
    batches: float


def pilot_losses(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Loss]:
    """The exact variance at each pilot's θ, as an excess over the least possible."""
    rows = [
        Loss(pilot, *excess)
        for pilot in PILOTS.tolist()
        for excess in cvlib.rerun(
            partial(_excess, pilot), PILOT_RERUNS, rng=rng, warn=False, executor=executor
        )
    ]
    return rows


class BestPilot(NamedTuple):
    budget: int
    best_pilot_tried: int
    best_on_the_fitted_line: int
    over_the_square_root: float


class Pilots(NamedTuple):
    best: list[BestPilot]
    power: float  # of the budget, to which the best pilot is proportional
    error: float


def best_pilots(found: Sequence[Loss]) -> Pilots:
    """If the excess is K/mˢ, a budget c is best spent with m in proportion to c^(1/(1+s))."""
    losses = pd.DataFrame(found)
    (slope, _), covariance = np.polyfit(np.log(losses.pilot), np.log(losses.cycles), 1, cov=True)
    means = losses.groupby("pilot").cycles.mean()
    constant = np.exp(np.mean(np.log(means) - slope * np.log(means.index)))
    rows = []
    for budget in BUDGETS:
        tried = PILOTS[np.argmin((1 + means.to_numpy()) / (budget - PILOTS))]
        m = np.geomspace(10, budget / 2, 4000)
        fitted = m[np.argmin((1 + constant * m**slope) / (budget - m))]
        rows.append(BestPilot(budget, int(tried), int(round(fitted, -1)), fitted / np.sqrt(budget)))
    power = 1 / (1 - slope)
    return Pilots(rows, power, np.sqrt(covariance[0, 0]) * power**2)


def _both_ways(rng: np.random.Generator) -> list[tuple[float, float, bool, bool]]:
    pilot, production = (PROBLEM.simulate(n, rng) for n in (INTERVAL_PILOT, INTERVAL_STEPS))
    outcomes = []
    for first, second in [(pilot[2], production[2]), (cvlib.Batches(), cvlib.Batches())]:
        tuning = PROBLEM.tune(pilot[0], pilot[1], first)
        estimate = tuning.estimate(*production[:2], blocks=second)
        low, high = estimate.confidence_interval()
        gain = PROBLEM.variance() / PROBLEM.variance(tuning.theta)
        outcomes.append((gain, (high - low) / 2, low <= 0 <= high, bool(estimate.warnings)))
    return outcomes


class Intervals(NamedTuple):
    blocks: str
    true_gain: float
    half_width: float
    covers: float
    warns: float


def batches_or_cycles(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Intervals]:
    runs = np.array(
        cvlib.rerun(_both_ways, INTERVAL_RERUNS, rng=rng, warn=False, executor=executor)
    )
    summary = np.hstack([np.median(runs[..., :2], axis=0), runs[..., 2:].mean(axis=0)])
    return [Intervals(kind, *row) for kind, row in zip(KINDS, summary, strict=True)]
