"""The paper's propositions, tried on examples whose answers are known."""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from cvlib.adaptive import MartingaleControl
from replication.kim_henderson2004.model import Walk

MEAN = 7.0  # Example 1's μ: any value serves
_POINTS, _CHANCES = np.array([-1.0, 0.0, 3.0]), np.array([0.3, 0.6, 0.1])  # skewed, mean zero
VARIANCE, FOURTH = _CHANCES @ _POINTS**2, _CHANCES @ _POINTS**4


class Martingale(NamedTuple):
    mean: float
    variance: float  # exact, at θ₀
    perfect: np.ndarray  # each path's estimate with u = μ
    controlled: np.ndarray  # and with θ₀


def martingale(walk: Walk, rng: np.random.Generator) -> Martingale:
    to_go = np.asarray(walk.chain.absorption_moments().mean)
    perfect = MartingaleControl(walk.chain, lambda y, _: to_go[y], start=walk.start)
    times, visits = perfect.sample(2000, rng)
    controlled = times - walk.control(visits, walk.theta0)
    return Martingale(
        walk.mean, walk.variance(walk.theta0), times - perfect(visits, []), controlled
    )


def _example_1(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    first = rng.uniform(-1, 1, n)
    second = np.where(rng.random(n) < 0.5, first - 1, rng.uniform(0, 2, n))
    return 2 * first + second + MEAN, np.column_stack([first, second])


def _solve_example_1(rng: np.random.Generator) -> Any:
    return cvlib.adaptive.perfect_control(_example_1, rng=rng)


class Example1(NamedTuple):
    values: list[float]
    shares: np.ndarray  # of N = 3, 4, 5, 6 and more


def draws_until_exact(
    rng: np.random.Generator, runs: int = 2000, *, executor: Executor | None = None
) -> Example1:
    results = cvlib.rerun(_solve_example_1, runs, rng=rng, executor=executor)
    draws = np.minimum([result.draws for result in results], 7)
    shares = np.bincount(draws, minlength=8)[3:] / runs
    return Example1([result.value for result in results], shares)


class Gradients(NamedTuple):
    exact: np.ndarray
    first: np.ndarray  # a row for each batch
    second: np.ndarray


def gradients(walk: Walk, rng: np.random.Generator) -> Gradients:
    """Section 4's two estimators of the gradient of v, on small batches, just beside θ*.

    The second is read from the steps of `cvlib`'s SA, whose gains are too small to move θ.
    """
    batches, size, gains = 4000, 10, (1.0, 1e10, 1.0)
    theta = np.minimum(walk.best_theta.round(2) + np.array([0.1, 0]), [np.inf, 1.0])
    times, visits = walk.control.sample(batches * size, rng)
    replay = ((times[i : i + size], visits[i : i + size]) for i in range(0, len(times), size))
    options = {"sample": lambda *_: next(replay), "theta0": theta, "gains": gains, "batch": size}
    (run,) = cvlib.rerun(lambda _: walk.sa(len(times), None, **options), 1, rng=rng, warn=False)
    second = -np.diff(run.path, axis=0) * (gains[1] + np.arange(batches)[:, None]) / gains[0]
    x, controlled = (
        v.reshape(batches, size, 1) for v in (times, times - walk.control(visits, theta))
    )
    slopes = walk.jacobian(visits, theta).reshape(batches, size, 2)
    first = -2 * np.mean((controlled - x.mean(axis=1, keepdims=True)) * slopes, axis=1)
    steps = 1e-5 * np.eye(2)
    exact = np.array([walk.variance(theta + h) - walk.variance(theta - h) for h in steps]) / 2e-5
    return Gradients(exact, first, second)


def _enumerated(m: int) -> np.ndarray:
    """For S², Ŝ² and S̃²: m × the variance of one batch's term, over every possible batch."""
    outcomes = np.array(list(product(range(len(_POINTS)), repeat=m)))
    x, chances = _POINTS[outcomes], _CHANCES[outcomes].prod(axis=1)
    terms = np.array([np.mean(x**2, axis=1), x.var(axis=1, ddof=1), m * x.mean(axis=1) ** 2])
    return m * (terms**2 @ chances - (terms @ chances) ** 2)


def _skewed(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x = _POINTS[np.searchsorted(_CHANCES.cumsum()[:-1], rng.random(n))]
    return 2 * x, x


def _scaled(data: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return theta[0] * data


def _three_variances(m: int, n: int, rng: np.random.Generator) -> Any:
    return cvlib.adaptive.stochastic_approximation(
        _skewed, _scaled, [1], bounds=[(1, 1)], n=n, batch=m, gains=(1, 0, 1), rng=rng
    ).variances


class Variances(NamedTuple):
    """n × the variance of S², Ŝ² and S̃²."""

    enumerated: dict[int, np.ndarray]  # by batch size
    batch: int
    simulated: np.ndarray
    errors: np.ndarray


def variance_estimators(rng: np.random.Generator, *, executor: Executor | None = None) -> Variances:
    """With θ fixed, as Proposition 11 assumes."""
    m, batches, runs = 5, 25, 200
    run = partial(_three_variances, m, m * batches)
    estimates = np.array(cvlib.rerun(run, runs, rng=rng, warn=False, executor=executor))
    squares = m * batches * (estimates - VARIANCE) ** 2
    errors = squares.std(axis=0, ddof=1) / np.sqrt(runs)
    return Variances(
        {size: _enumerated(size) for size in range(2, 8)},
        m,
        squares.mean(axis=0),
        errors,
    )
