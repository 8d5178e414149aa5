"""Each model at a short run and in the limit, by both routes."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvlib.small_sample import Choice, Constants, Moments, chain_moments
from replication.glynn_iglehart1989.model import (
    FAR,
    Model,
    queue,
    queue_chain,
    queue_functions,
)
from replication.glynn_iglehart1989.model.second_route import Check, stepped

LENGTHS = np.unique(np.geomspace(5, 10**5, 30).round().astype(int)).tolist()
FITTED_FROM = 10**4
# Coefficients differ by 1/n, so doubles can show that difference only up to about here.
RESOLVED = 10**10


class Exact(NamedTuple):
    """One model at one run length."""

    moments: Moments
    choice: Choice
    check: Check  # the second route


class Analysis(NamedTuple):
    name: str
    weighted: bool
    limit: Constants
    short: Exact
    resolved: Choice
    far: Exact


def analyse(model: Model, short: int = 140) -> Analysis:
    first, far = (Exact(model.moments(n), model.choice(n), model.check(n)) for n in (short, FAR))
    limit, resolved = model.moments(1).limit, model.choice(RESOLVED)
    return Analysis(model.name, model.weighted, limit, first, resolved, far)


class Curve(NamedTuple):
    """The degradation at each of `LENGTHS`, and the limits of n³ times it."""

    name: str
    degradation: np.ndarray
    constant: float
    papers_constant: float

    @property
    def slope(self) -> float:
        tail = np.greater_equal(LENGTHS, FITTED_FROM)
        return float(np.polyfit(np.log(LENGTHS)[tail], np.log(self.degradation[tail]), 1)[0])


def curve(model: Model) -> Curve:
    choices = [model.choice(n) for n in LENGTHS]
    losses = np.array([choice.degradation for choice in choices])
    return Curve(model.name, losses, choices[0].constant, round(choices[0].bias_constant, 12))


class Limit(NamedTuple):
    model: str
    papers_constant: float
    true_constant: float
    second_route: float
    at_3000: float


def constants(models: Sequence[Model]) -> list[Limit]:
    rows = []
    for model in models:
        choice, second = model.choice(3000), model.check(FAR).degradation * float(FAR) ** 3
        values = (round(choice.bias_constant, 12), choice.constant, second)
        rows.append(Limit(model.name, *values, choice.degradation * 3000**3))
    return rows


def thresholds(models: Sequence[Model]) -> dict[str, int]:
    """The run length from which the degradation stays under 1% of the MSE."""
    found = {}
    for model in models:

        def small(n: int, model: Model = model) -> bool:
            choice = model.choice(n)
            return choice.degradation <= 0.01 * (choice.least_mse + choice.degradation)

        grid = (3 * 4**k for k in reversed(range(16)))
        last = next((n for n in grid if not small(n)), 2)
        first = bisect_left(range(4 * last), True, lo=last, key=small)
        found[model.name] = first
    return found


class Rate(NamedTuple):
    """The degradation at two run lengths, by `cvlib` and by the second route."""

    library: np.ndarray
    second_route: np.ndarray
    lengths: tuple[int, int] = (10**5, 10**6)

    def slopes(self) -> np.ndarray:
        """Of the logarithm of the degradation against that of n, by each route."""
        return np.diff(np.log([self.library, self.second_route]))[:, 0] / np.diff(
            np.log(self.lengths)
        )


def rate(model: Model, lengths: tuple[int, int] = (10**5, 10**6)) -> Rate:
    both = np.array([(model.choice(n).degradation, model.check(n).degradation) for n in lengths])
    return Rate(both[:, 0], both[:, 1], lengths)


class Slopes(NamedTuple):
    """The power of n by which each quantity changes, between a run of `n` steps and one of 2n."""

    n: int
    bias: float
    coefficient: float  # the distance from the best coefficient to `cvlib`'s long-run one
    degradation: float


def slopes(rho: float, capacity: int, start: int, *, weighted: bool = False) -> Slopes:
    """From the queue's moments, built up step by step with no expansion in 1/n."""
    chain, model = queue_chain(rho, capacity)[0], queue(rho, capacity, start, weighted=weighted)
    P, functions = (
        chain.transition_matrix.toarray(),
        queue_functions(rho, capacity, weighted=weighted),
    )
    centred = functions - np.asarray(chain.stationary_distribution()) @ functions
    long_run, limit = model.choice(RESOLVED).asymptotic, model.moments(1).limit
    w = long_run if weighted else np.append(1, -long_run)
    free = np.eye(len(w))[:, 1:] - weighted * np.eye(len(w))[:, :1]  # the ways in which w may move
    # The run is a thousand times as long as it takes the terms of order 1/n to become small.
    second_order = free.T @ (limit.covariance_term + np.outer(limit.bias, limit.bias)) @ free
    scale = np.abs(
        np.linalg.eigvals(np.linalg.solve(free.T @ limit.covariance @ free, second_order))
    )
    doublings = int(np.log2(1000 * max(scale.max(), 1 / (1 - _contraction(P))))) + 1
    sizes = []
    for k in (doublings, doublings + 1):
        mean, square = (each[start] / 2.0**k for each in stepped(P, centred, k))
        curvature = free.T @ square @ free / 2.0**k
        gap = np.linalg.solve(curvature, free.T @ square @ w / 2.0**k)
        sizes.append([np.linalg.norm(mean), np.linalg.norm(gap), gap @ curvature @ gap])
    return Slopes(2**doublings, *np.diff(np.log2(sizes), axis=0)[0])


def _contraction(P: np.ndarray) -> float:
    """The second largest size of an eigenvalue. A symmetric matrix has a reversible chain's."""
    return float(np.sort(np.abs(np.linalg.eigvalsh(np.sqrt(P * P.T))))[-2])


class Bias(NamedTuple):
    """The queue's distance from its steady-state means, for X and Y."""

    terms: np.ndarray  # E X_i − r, a row for each step until it is forgotten
    far: np.ndarray  # n × the bias, at a very large n, from `cvlib`
    contraction: float  # the second largest size of an eigenvalue of P


def bias(rho: float, capacity: int, start: int) -> Bias:
    chain, functions = queue_chain(rho, capacity)
    P, steady = chain.transition_matrix.toarray(), np.asarray(chain.stationary_distribution())
    law = np.eye(capacity + 1)[start] - steady
    terms: list[np.ndarray] = []
    while np.abs(law).sum() > 1e-15 or len(terms) < 10:
        terms.append(law @ functions)
        law = law @ P - law.sum() * steady
    far = queue(rho, capacity, start).moments(FAR).bias * FAR
    return Bias(np.array(terms), far, _contraction(P))


class Corrected(NamedTuple):
    """Mean squared errors in a run of n steps, with each coefficient."""

    n: int
    uncorrected: float
    papers: float
    with_K: float
    least: float
    warned: bool
    from_bias: float  # the part of `uncorrected` that is the squared bias


def corrected(
    model: Model, lengths: Sequence[int] = (20, 100, 200, 1000, 10_000)
) -> list[Corrected]:
    rows = []
    for n in lengths:
        choice = model.choice(n)
        tried = (choice.asymptotic, choice.bias_corrected, choice.corrected)
        first, second, third = map(choice.mse, tried)
        squared_bias = float(np.append(1, -choice.asymptotic) @ model.moments(n).bias) ** 2
        warned = bool(choice.warnings)
        rows.append(Corrected(n, first, second, third, choice.least_mse, warned, squared_bias))
    return rows


def one_step_later(rho: float, capacity: int, start: int, n: int) -> Choice:
    """With the sums beginning one step after the starting state, as the paper's indices suggest."""
    chain, functions = queue_chain(rho, capacity)
    law = chain.transition_matrix.toarray()[start]
    return chain_moments(chain, functions, n, start=law).controls()
