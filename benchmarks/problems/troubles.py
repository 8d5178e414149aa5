"""Data that mislead an interval, and experiments whose rows are not what they seem.

Each kind of rows has a standard normal law in steady state, unless it says otherwise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal, special

import cvlib
from benchmarks.problems import Case, Generator

LEVEL = 0.9
NORMAL_QUANTILE = float(special.ndtri(LEVEL))


class Rows(NamedTuple):
    """Values of mean zero, their 90% quantile, and the blocks that their owner would pass."""

    x: np.ndarray
    blocks: cvlib.Batches | cvlib.Groups | None = None
    quantile: float = NORMAL_QUANTILE


def autoregression(length: int, runs: int, phi: float, rng: Generator) -> np.ndarray:
    """A column for each run, in steady state."""
    noise = rng.standard_normal((length, runs))
    noise[1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise, axis=0)


def interleaved(draws: np.ndarray) -> Rows:
    length, runs = draws.shape
    return Rows(draws.ravel(), cvlib.Batches(runs=np.tile(range(runs), length)))


def independent(n: int, rng: Generator) -> Rows:
    return Rows(rng.standard_normal(n))


def one_run(phi: float, n: int, rng: Generator) -> Rows:
    return Rows(autoregression(n, 1, phi, rng).ravel(), cvlib.Batches())


def several_runs(runs: int, n: int, rng: Generator) -> Rows:
    return interleaved(autoregression(n // runs, runs, 0.5, rng))


def grouped(groups: int, n: int, rng: Generator) -> Rows:
    labels = np.arange(n) * groups // n
    x = 0.6 * rng.standard_normal(groups)[labels] + 0.8 * rng.standard_normal(n)
    return Rows(x, cvlib.Groups(labels))


def far_start(runs: int, n: int, rng: Generator) -> Rows:
    length = n // runs
    start = 4 * np.exp(-np.arange(length) / max(length / 20, 4))
    return interleaved(autoregression(length, runs, 0.5, rng) + start[:, None])


def one_run_apart(n: int, rng: Generator) -> Rows:
    return interleaved(autoregression(n // 4, 4, 0.5, rng) + np.array([0, 0, 1, 0]))


def copies(n: int, rng: Generator) -> Rows:
    """Runs from one seed, which differ only in their first states."""
    starts = rng.standard_normal(4) * 0.5 ** np.arange(n // 4)[:, None]
    return interleaved(autoregression(n // 4, 1, 0.5, rng) + starts)


def slow_level(n: int, rng: Generator) -> Rows:
    """Noise about a level of ±0.1, which switches once in 400 rows."""
    level = 0.1 * (-1.0) ** (rng.integers(2) + np.cumsum(rng.random(n) < 1 / 400))
    return Rows(level + np.sqrt(0.99) * rng.standard_normal(n), cvlib.Batches())


def _mean(rows: Rows) -> cvlib.Estimate:
    return cvlib.control_variates(rows.x, blocks=rows.blocks)


def _plain(make: partial[Rows], n: int, rng: Generator) -> cvlib.Estimate:
    return _mean(make(n, rng))


def later_column(n: int, rng: Generator) -> cvlib.Estimate:
    late = far_start(4, n, rng)
    columns = {"calm": several_runs(4, n, rng).x, "late": late.x}
    return cvlib.joint_estimates(columns, blocks=late.blocks)["late"]


def narrow_chain(n: int, rng: Generator) -> cvlib.Estimate:
    """One chain of four never reaches the tails."""
    rows = interleaved(autoregression(n // 4, 4, 0.5, rng) * np.array([1, 1, 1, 0.3]))
    return cvlib.quantile(rows.x, LEVEL, blocks=rows.blocks)


def timeouts(n: int, rng: Generator) -> cvlib.Estimate:
    latency = rng.standard_exponential(n)
    return cvlib.quantile(np.where(latency < 3, latency, np.inf), LEVEL)


def cost_of_a_gain(n: int, rng: Generator) -> cvlib.Estimate:
    """A ratio of two small differences, between policies that share their random numbers."""
    years, cost = rng.gamma(4, 5, n), rng.gamma(2, 50, n)
    later, dearer = years + rng.exponential(0.03, n), cost + rng.normal(6, 1, n)
    joint = cvlib.joint_estimates({"y0": years, "y1": later, "c0": cost, "c1": dearer})
    return joint.apply(lambda m: (m["c1"] - m["c0"]) / (m["y1"] - m["y0"]))


def daily_cycle(n: int, rng: Generator) -> cvlib.Estimate:
    """Visitors in order of arrival, of whom a tenth are treated, each by its own toss."""
    spend = np.sin(np.arange(n) / 100) + rng.standard_normal(n)
    return cvlib.treatment_effect(spend, rng.random(n) < 0.1)


def stores(treated: int, rng: Generator) -> cvlib.Estimate:
    """Of 40 stores more, so many get the change."""
    rows = grouped(40 + treated, 20 * (40 + treated), rng)
    return cvlib.treatment_effect(rows.x, np.arange(len(rows.x)) < 20 * treated, blocks=rows.blocks)


def schools(count: int, rng: Generator) -> cvlib.Estimate:
    """Pupils as rows, with eight covariates of the school."""
    rows, school = grouped(count, 10 * count, rng), np.repeat(np.arange(count), 10)
    traits = rng.standard_normal((count, 8))[school]
    score = rows.x + traits.sum(axis=1)
    return cvlib.treatment_effect(score, school % 2, traits, blocks=rows.blocks)


def cases() -> list[Case]:
    def plain(name: str, make: partial[Rows], short: tuple[int, ...], long: int = 0) -> Case:
        return Case(name, partial(_plain, make), 0, short, long, tuned_on=True)

    return [
        plain("a slow level under noise", partial(slow_level), (20_000,), 200_000),
        plain("copies of one run", partial(copies), (4000,)),
        plain("500 short runs", partial(several_runs, 500), (), 7500),
        plain("500 short runs, far start", partial(far_start, 500), (7500,)),
        Case("joint_estimates, a later column unsettled", later_column, 0, (4000,)),
        Case("joint_estimates, ratio of differences", cost_of_a_gain, 200, (100,), 2000),
        Case("quantile 0.9, a narrow chain", narrow_chain, NORMAL_QUANTILE, (8000,)),
        Case("quantile 0.9, timeouts", timeouts, np.log(10), (1000,), 5000),
        Case("treatment_effect, a daily cycle", daily_cycle, 0, (), 5000),
        Case("treatment_effect, stores", stores, 0, (2, 5, 15), 100),
        Case("treatment_effect, schools", schools, 0, (30, 80), 400),
    ]
