"""The paper's future work, on a cost whose perfect control lies outside the family."""

from concurrent.futures import Executor
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2007.model import Problem

PROBLEM = Problem(0.8, "tanh x")
PILOTS, PILOT_RERUNS = 250 * 2 ** np.arange(6), 30
BUDGETS = (10**4, 10**5, 10**6, 10**7)
INTERVAL_PILOT, INTERVAL_STEPS, INTERVAL_RERUNS = 500, 10_000, 100
KINDS = ("cycles", "batches")


@cache
def least_variance() -> float:
    bounds = np.transpose(PROBLEM.bounds)
    return 2 * optimize.least_squares(PROBLEM.scores, [-0.1, 0, 1], bounds=bounds, ftol=1e-14).cost


def _excess(pilot: int, rng: np.random.Generator) -> list[float]:
    values, x, cycles = PROBLEM.simulate(pilot, rng)
    tunings = (PROBLEM.tune(values, x, b) for b in (cycles, cvlib.Batches()))
    return [PROBLEM.variance(tuning.theta) / least_variance() - 1 for tuning in tunings]


def pilot_losses(rng: np.random.Generator, *, executor: Executor | None = None) -> pd.DataFrame:
    """The exact variance at each pilot's θ, as an excess over the least possible."""
    rows = [
        (pilot, *excess)
        for pilot in PILOTS.tolist()
        for excess in cvlib.rerun(
            partial(_excess, pilot), PILOT_RERUNS, rng=rng, warn=False, executor=executor
        )
    ]
    return pd.DataFrame(rows, columns=["pilot", *KINDS])


def best_pilots(losses: pd.DataFrame) -> tuple[pd.DataFrame, list[Claim]]:
    """If the excess is K/mˢ, a budget c is best spent with m in proportion to c^(1/(1+s))."""
    fit = stats.linregress(np.log(losses.pilot), np.log(losses.cycles))
    means = losses.groupby("pilot").cycles.mean()
    constant = np.exp(np.mean(np.log(means) - fit.slope * np.log(means.index)))
    rows = []
    for budget in BUDGETS:
        tried = ((1 + means) / (budget - means.index)).idxmin()
        m = np.geomspace(10, budget / 2, 4000)
        fitted = m[np.argmin((1 + constant * m**fit.slope) / (budget - m))]
        rows.append((budget, int(tried), int(round(fitted, -1)), fitted / np.sqrt(budget)))
    power = 1 / (1 - fit.slope)
    ends = [losses.cycles[losses.pilot == pilot].to_numpy() for pilot in PILOTS[[0, -1]]]
    names = ["budget", "best_pilot_tried", "best_on_the_fitted_line", "over_the_square_root"]
    return pd.DataFrame(rows, columns=names), [
        claims.tendency(
            Subject("pilot-converges", "Corollary 8", "A longer pilot nears a best θ."),
            ends[1] < ends[0],
            "Each rerun compares the exact variance after the longest and the shortest pilot.",
        ),
        claims.simulated(
            Subject(
                "square-root",
                "Section 7",
                "The best pilot is expected to grow like the square root of the budget.",
            ),
            0.5,
            power,
            fit.stderr * power**2,
            f"The measured power is {power:.2f}.",
        ),
    ]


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


def batches_or_cycles(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    runs = np.array(
        cvlib.rerun(_both_ways, INTERVAL_RERUNS, rng=rng, warn=False, executor=executor)
    )
    summary = np.hstack([np.median(runs[..., :2], axis=0), runs[..., 2:].mean(axis=0)])
    frame = pd.DataFrame(summary, columns=["true_gain", "half_width", "covers", "warns"])
    frame.insert(0, "blocks", KINDS)
    subject = Subject(
        "central-limit", "Theorems 5 and 6", "The two-phase estimate is asymptotically normal."
    )
    error = np.sqrt(0.95 * 0.05 / INTERVAL_RERUNS)
    evidence = "Its 95% intervals from cycles are compared with the true mean."
    return frame, [claims.simulated(subject, 0.95, frame.covers[0], error, evidence)]
