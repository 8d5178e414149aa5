"""Ratios, quantiles, experiments, several runs, warm-up, stopping and many cheap models."""

import math
from functools import partial

import numpy as np
from scipy import signal, special

import cvlib
from benchmarks.problems import LOGNORMAL, Case, Generator

LOAD = 0.7
MEAN_WAIT = LOAD**2 / (1 - LOAD)
POWERS, COSTS = (5, 4, 3, 2), (1, 0.1, 0.01, 0.001)


def wait_quantile(q: float) -> float:
    return math.log(LOAD / (1 - q)) * LOAD / (1 - LOAD)


def waits(
    shape: tuple[int, ...], rng: Generator, start: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """In an M/M/1 queue, along the last axis; and each service time less the next gap."""
    steps = rng.exponential(LOAD, shape) - rng.standard_exponential(shape)
    total = steps.cumsum(axis=-1) - steps
    return total - np.minimum.accumulate(np.minimum(total, -start), axis=-1), steps


def ratio(n: int, rng: Generator) -> cvlib.Estimate:
    jobs = rng.poisson(4, n)
    frame = {"cost": 3 + rng.gamma(jobs) * np.sqrt(2), "jobs": 1 + rng.binomial(jobs, 0.8)}
    return cvlib.joint_estimates(frame, jobs, 4).apply(lambda m: m["cost"] / m["jobs"])


def difference(n: int, rng: Generator) -> cvlib.Estimate:
    demand = rng.standard_exponential(n)
    sales = {"large": np.minimum(demand, 1.5), "small": np.minimum(demand, 1)}
    return cvlib.joint_estimates(sales, demand, 1).apply(lambda m: m["large"] - m["small"])


def experiment(n: int, rng: Generator) -> cvlib.Estimate:
    before, treated = rng.gamma(2, size=n), rng.permutation(n) < 0.3 * n
    after = before * (1 + treated / 2) * rng.gamma(8, 1 / 8, n)
    return cvlib.treatment_effect(after, treated, before)


def percentile(q: float, n: int, rng: Generator) -> cvlib.Estimate:
    z, noise = rng.standard_normal((2, n))
    controls = np.column_stack([z, z > special.ndtri(q)])
    return cvlib.quantile(np.exp(0.8 * z + 0.6 * noise), q, controls, [0, 1 - q])


def queue_percentile(n: int, rng: Generator) -> cvlib.Estimate:
    wait, steps = waits((n,), rng)
    return cvlib.quantile(wait, 0.9, steps, LOAD - 1, blocks=cvlib.Batches())


def chains(n: int, rng: Generator) -> cvlib.Estimate:
    lengths = [n // 10, n // 5, 3 * n // 10, 2 * n // 5]
    draws = [signal.lfilter([1], [1, -0.8], rng.standard_normal(m + 50))[50:] for m in lengths]
    runs = np.repeat(range(4), lengths)
    return cvlib.control_variates(np.concatenate(draws), blocks=cvlib.Batches(runs=runs))


def warmed(runs: int, start: float, n: int, rng: Generator) -> cvlib.Estimate:
    wait, steps = waits((runs, n // runs), rng, start)
    blocks = cvlib.Batches(runs=np.repeat(range(runs), n // runs), warmup="auto")
    return cvlib.control_variates(wait.ravel(), steps.ravel(), LOAD - 1, blocks=blocks)


def drifting(n: int, rng: Generator) -> cvlib.Estimate:
    """A start that fades slowly, under noise."""
    x = 3 * np.exp(-20 * np.arange(n) / n) + rng.standard_normal(n)
    return cvlib.control_variates(x, blocks=cvlib.Batches(warmup="auto"))


def _lognormal(n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    z = rng.standard_normal(n)
    return np.exp(z), z


def stopped(n: int, rng: Generator) -> cvlib.Estimate:
    """At a width that about n replications would give."""
    return cvlib.run_until(_lognormal, 0, half_width=2.75 / n**0.5, rng=rng)


def _failures(n: int, rng: Generator) -> np.ndarray:
    return rng.random(n) < 0.002


def stopped_rare(n: int, rng: Generator) -> cvlib.Estimate:
    return cvlib.run_until(_failures, half_width=0.09 / n**0.5, rng=rng)


def stein(n: int, rng: Generator) -> cvlib.Estimate:
    """A gamma variable of shape 5, drawn on the log scale."""
    theta = rng.gamma(5, size=n)
    return cvlib.control_variates(np.sqrt(theta), cvlib.stein_controls(np.log(theta), 5 - theta), 0)


def stein_on_a_chain(n: int, rng: Generator) -> cvlib.Estimate:
    """Twenty controls, on correlated draws of five standard normal parameters."""
    z = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((5, n + 50)))[:, 50:].T
    controls = cvlib.stein_controls(z, -z)
    return cvlib.control_variates(np.exp(z[:, 0] / 2), controls, 0, blocks=cvlib.Batches())


def _uniform(n: int, rng: Generator) -> np.ndarray:
    return rng.random(n)


def monomials(budget: int, rng: Generator) -> cvlib.Estimate:
    models = [partial(pow, exp=power) for power in POWERS]
    return cvlib.quasi.multifidelity(models, _uniform, budget=budget, costs=COSTS, rng=rng)


def cases() -> list[Case]:
    root = math.exp(special.gammaln(5.5) - special.gammaln(5))
    percentiles = [
        Case(f"quantile {q}", partial(percentile, q), math.exp(special.ndtri(q)), short, 20_000)
        for q, short in [(0.5, (100,)), (0.95, (500, 2000))]
    ]
    return [
        Case("joint_estimates, ratio", ratio, (3 + 4 * 2**0.5) / 4.2, (40, 200), 5000),
        Case("joint_estimates, difference", difference, np.exp(-1) - np.exp(-1.5), (100,), 5000),
        Case("treatment_effect", experiment, 1, (100, 500), 10_000),
        *percentiles,
        Case("quantile 0.9, queue", queue_percentile, wait_quantile(0.9), (10_000,), 100_000, True),
        Case("four runs", chains, 0, (2000,), 40_000),
        Case("warm-up, one run from 500", partial(warmed, 1, 500), MEAN_WAIT, (20_000,), 200_000),
        Case("warm-up, 50 runs from 0", partial(warmed, 50, 0), MEAN_WAIT, (20_000,), 200_000),
        Case("warm-up, none needed", partial(warmed, 1, 0), MEAN_WAIT, (20_000,), tuned_on=True),
        Case("warm-up, a slow drift", drifting, 0, (1000, 10_000), tuned_on=True),
        Case("run_until, lognormal", stopped, LOGNORMAL, (100, 1000), 30_000),
        Case("run_until, rare event", stopped_rare, 0.002, (1000,), 100_000),
        Case("stein_controls", stein, root, (200,), 10_000),
        Case("stein_controls, correlated", stein_on_a_chain, LOGNORMAL**0.25, (3000,), 30_000),
        Case("quasi.multifidelity", monomials, 1 / 6, (100, 1000)),
    ]
