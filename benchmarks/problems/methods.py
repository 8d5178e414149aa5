"""A problem for each of the papers' methods."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import signal

import cvlib
from benchmarks import large_networks
from benchmarks.networks import line, population
from benchmarks.problems import LOGNORMAL, Case, Generator
from cvlib import adaptive, quasi
from replication.heidelberger1977.model import queue
from replication.kim_henderson2004.model import Walk
from replication.kim_henderson2007.model import Problem

_queue, _walk = cache(queue), cache(Walk)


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


@cache
def _line() -> cvlib.TransitionModel:
    return cvlib.TransitionModel(line(3), population, [0] * 3, degree=3)


def network(n: int, rng: Generator) -> cvlib.Estimate:
    return _line().steady_state(n, rng=rng)


@cache
def _events() -> cvlib.TransitionModel:
    return large_networks.line(10, 0.7).model


def events(n: int, rng: Generator) -> cvlib.Estimate:
    return _events().steady_state(n, rng=rng)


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

    seen = [
        Case("control_variates, normal", normal, 0, (10, 30), 1000),
        Case("control_variates, lognormal", skewed, LOGNORMAL, (20, 50, 200, 2000), 200_000),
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
            LOGNORMAL**0.25,
            (30,),
            10_000,
        ),
        Case(
            "stochastic_approximation",
            partial(tuned, adaptive.stochastic_approximation),
            LOGNORMAL**0.25,
            (200,),
            10_000,
        ),
        absorbed(20)._replace(short=(1000, 20_000), long=0),
        absorbed(25),
        Case("two_phase, cycles", two_phase, 0, (200, 5000), 200_000),
    ]
    return [
        *(case._replace(tuned_on=True) for case in seen),
        Case("TransitionModel, three stations", network, 27, (100_000,), 2 * 10**6, True),
        Case("from_events, ten stations", events, 70 / 3, (10_000, 100_000), 10**6, True),
        Case("quasi_control_variates", in_hand, LOGNORMAL, (20, 200), 100_000),
        Case("quasi.dynamic", dynamic, LOGNORMAL, (50, 500), 150_000, tuned_on=True),
    ]
