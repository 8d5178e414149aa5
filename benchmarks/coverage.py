"""Do the 95% intervals cover? Every estimator, on problems with exact answers.

A *silent miss* is a run whose interval misses the truth and that raised no warning. The aims:
at most 8% silent misses in every case; and in long runs, coverage of 93% to 97% with under 5%
of the runs warning.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

import cvlib
from cvlib import adaptive, quasi
from replication.heidelberger1977.model import queue
from replication.kim_henderson2004.model import Walk
from replication.kim_henderson2007.model import Problem

Generator = np.random.Generator
_LOGNORMAL = float(np.exp(0.5))
_queue, _walk = cache(queue), cache(Walk)


class Case(NamedTuple):
    name: str
    run: Callable[[int, Generator], cvlib.Estimate]
    truth: float
    short: tuple[int, ...]
    long: int


def normal(n: int, rng: Generator) -> cvlib.Estimate:
    z = rng.standard_normal((n, 6))
    return cvlib.control_variates(z.sum(axis=1), z[:, 1:], 0)


def lognormal_pairs(n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    z = rng.standard_normal(n)
    return np.exp(z), z


def skewed(n: int, rng: Generator) -> cvlib.Estimate:
    return cvlib.control_variates(*lognormal_pairs(n, rng), 0)


def rare(n: int, rng: Generator) -> cvlib.Estimate:
    u = rng.random(n)
    return cvlib.control_variates(u < 0.01, u < 0.008, 0.008)


def autoregressive(n: int, rng: Generator) -> cvlib.Estimate:
    y, noise = signal.lfilter([1], [1, -0.95], rng.standard_normal((2, n)))
    return cvlib.control_variates(y + noise / 2, y, 0, blocks=cvlib.Batches())


def estimates(n: int, rng: Generator) -> cvlib.Estimate:
    return cvlib.multiple_estimates(rng.standard_exponential((n, 3)).cumsum(axis=1) / [1, 2, 3])


def chain(rho: float, unit: str, method: str, n: int, rng: Generator) -> cvlib.Estimate:
    length: Any = {unit: n}
    return cvlib.steady_state(*_queue(rho, 14), k=3, method=method, rng=rng, **length)


def _single_server(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.array([[1], [-1]]), np.array([0.5, 1.0 * (x[0] > 0)])


@cache
def _model() -> cvlib.TransitionModel:
    return cvlib.TransitionModel(_single_server, lambda x: min(x[0], 2), 0)


def unlisted(n: int, rng: Generator) -> cvlib.Estimate:
    return _model().steady_state(n, rng=rng)


def _tilt(z: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return theta[0] * (np.exp(theta[1] * z) - np.exp(theta[1] ** 2 / 2))


def _noisy(n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    z = rng.standard_normal(n)
    return np.exp(z / 2) * (1 + 0.2 * rng.standard_normal(n)), z


def tuned(estimator: Any, n: int, rng: Generator) -> cvlib.Estimate:
    return estimator(_noisy, _tilt, [2, 0.2], bounds=[(0, 20), (0.01, 2)], n=n, rng=rng)


def absorption(start: int, n: int, rng: Generator) -> cvlib.Estimate:
    return _walk(2, 30, start, 0.25).saa(n, rng, method="least_squares")


def two_phase(n: int, rng: Generator) -> cvlib.Estimate:
    problem = Problem(0.8, "tanh x")
    options: Any = {"bounds": problem.bounds, "jacobian": problem.jacobian, "rng": rng}
    return adaptive.two_phase(problem.simulate, problem.control, problem.theta0, n=n, **options)


def in_hand(n: int, rng: Generator) -> cvlib.Estimate:
    return cvlib.quasi_control_variates(*lognormal_pairs(n, rng), rng.standard_normal(4 * n))


def dynamic(n: int, rng: Generator) -> cvlib.Estimate:
    return quasi.dynamic(
        lambda n, rng: lognormal_pairs(n, rng)[0],
        lognormal_pairs,
        lambda n, rng: rng.standard_normal(n),
        budget=n, costs=(1, 1.05, 0.05), segments=20, rng=rng,
    )  # fmt: skip


def cases() -> list[Case]:
    def queued(rho: float, unit: str, method: str, short: tuple[int, ...], long: int) -> Case:
        model, f = _queue(rho, 14)
        name = f"steady_state, {method}, ρ = {rho}, {unit}"
        return Case(name, partial(chain, rho, unit, method), model.mean(f), short, long)

    def absorbed(start: int) -> Case:
        truth = _walk(2, 30, start, 0.25).mean
        return Case(f"martingale, x = {start}", partial(absorption, start), truth, (1000,), 20_000)

    return [
        Case("control_variates, normal", normal, 0, (10, 30), 1000),
        Case("control_variates, lognormal", skewed, _LOGNORMAL, (20, 50, 200, 2000), 200_000),
        Case("control_variates, rare event", rare, 0.01, (200, 3000), 100_000),
        Case("control_variates, AR(1) batches", autoregressive, 0, (300, 3000), 100_000),
        Case("multiple_estimates", estimates, 1, (15, 50), 5000),
        queued(0.9, "cycles", "multiple", (200, 1000), 30_000),
        queued(0.5, "cycles", "multiple", (200, 1000, 10_000), 500_000),
        queued(0.9, "steps", "multiple", (1000, 10_000), 10**6),
        queued(0.9, "steps", "gauss_seidel", (1000, 10_000), 10**6),
        queued(0.5, "steps", "multiple", (1000, 30_000), 4 * 10**6),
        Case("TransitionModel", unlisted, 0.75, (300, 3000), 100_000),
        Case(
            "sample_average",
            partial(tuned, adaptive.sample_average),
            _LOGNORMAL**0.25,
            (30,),
            10_000,
        ),
        Case(
            "stochastic_approximation",
            partial(tuned, adaptive.stochastic_approximation),
            _LOGNORMAL**0.25,
            (200,),
            10_000,
        ),
        absorbed(20)._replace(short=(1000, 20_000), long=0),
        absorbed(25),
        Case("two_phase, cycles", two_phase, 0, (200, 5000), 200_000),
        Case("quasi_control_variates", in_hand, _LOGNORMAL, (20, 200), 100_000),
        Case("quasi.dynamic", dynamic, _LOGNORMAL, (50, 500), 150_000),
    ]


def _outcome(case: Case, n: int, rng: Generator) -> tuple[bool, bool]:
    estimate = case.run(n, rng)
    low, high = estimate.confidence_interval()
    return low <= case.truth <= high, bool(estimate.warnings)


def measure(
    case: Case, n: int, runs: int, seed: int, executor: Executor | None = None
) -> dict[str, Any]:
    outcomes = cvlib.rerun(
        partial(_outcome, case, n),
        runs,
        rng=np.random.default_rng([seed, n, *case.name.encode()]),
        warn=False,
        executor=executor,
    )
    covered, warned = np.transpose(outcomes)
    silent = np.mean(~covered & ~warned)
    met = silent <= 0.08 and (
        n != case.long or (0.93 <= covered.mean() <= 0.97 and warned.mean() < 0.05)
    )
    return {
        "case": case.name,
        "length": f"{n:,}" + " (long)" * (n == case.long),
        "covers": covered.mean(),
        "warns": warned.mean(),
        "silent misses": silent,
        "aims": "met" if met else "missed",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = [
            measure(case, n, options.runs, options.seed, pool)
            for case in cases()
            for n in (*case.short, case.long)
            if n
        ]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.1%}".format))
