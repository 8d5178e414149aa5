"""The models, each by two routes: `cvlib`, and long decimals that share no code with it."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

import cvlib
from cvlib.small_sample import Choice, Constants, Moments, chain_moments
from replication.glynn_iglehart1989.model import cycles, second_route

FAR = 10**15  # a run length at which every limit is reached, to the tolerance of the claims


@dataclass(frozen=True)
class Model:
    name: str
    moments: Callable[[int], Moments]
    sums: Callable[[int], Any]  # the second route: E SSᵀ, for the centred sums S over n steps
    weighted: bool = False

    def choice(self, n: int) -> Choice:
        moments = self.moments(n)
        return moments.multiple_estimates() if self.weighted else moments.controls()

    def check(self, n: int) -> second_route.Check:
        return second_route.check(self.sums, n, weighted=self.weighted)


_NOISE, _OFFSET, _DECAY = np.array([[4, 2, 1], [2, 3, 0], [1, 0, 2]]), np.array([3, -1, 2]), 0.5


def decaying_mean(*, weighted: bool = False) -> Model:
    """Independent noise around a mean that halves its distance to the limit at each step."""

    def moments(n: int) -> Moments:
        limit = Constants(_NOISE, _OFFSET / (1 - _DECAY))
        return Moments(n, limit, Constants(_NOISE, limit.bias * (1 - _DECAY**n)))

    def sums(n: int) -> Any:
        total = _OFFSET.astype(object) * sum(Decimal(_DECAY) ** i for i in range(min(n, 400)))
        return n * _NOISE.astype(object) + np.outer(total, total)

    return Model("decaying mean" + ", weights" * weighted, moments, sums, weighted)


def slow_covariance(power: float = 0.5) -> Model:
    """Independent pairs of fair ±1 coins, with Cov(X_i, Y_i) = 1/2 + i^−power/4 and no bias."""
    limit = Constants([[1, 0.5], [0.5, 1]], [0, 0])

    def moments(n: int) -> Moments:
        extra = np.sum(0.25 * np.arange(1, n + 1) ** -power)
        return Moments(n, limit, Constants(limit.covariance, [0, 0], [[0, extra], [extra, 0]]))

    def sums(n: int) -> Any:
        cross = Decimal(n) / 2 + second_route.sum_of_powers(n, Decimal(str(power))) / 4
        return np.array([[Decimal(n), cross], [cross, Decimal(n)]])

    return Model("drifting coins", moments, sums)


def long_cycles() -> Model:
    """X is one fair sign for a whole cycle, and Y is X plus a fresh fair sign. There is no bias."""
    slope = cycles.variance_per_step()
    limit = Constants([[slope, slope], [slope, slope + 1]], [0, 0])

    def moments(n: int) -> Moments:
        extra = np.full((2, 2), cycles.variance_of_sum(n) - n * slope)
        return Moments(n, limit, Constants(limit.covariance, [0, 0], extra))

    def sums(n: int) -> Any:
        shared = Decimal(cycles.variance_by_recursion(n))
        return np.array([[shared, shared], [shared, shared + n]])

    return Model("long cycles", moments, sums)


def moving_average() -> Model:
    """X = ε + η and Y = 2ε + the previous ε. Only second moments matter, so coins serve."""
    coins = np.array(list(product([-1, 1], repeat=3)))  # previous ε, ε, η
    chain = cvlib.MarkovChain(coins[:, [1]] == coins[:, 0], normalize=True)
    functions = coins @ np.array([[0, 1], [1, 2], [1, 0]])

    def sums(n: int) -> Any:
        return np.array([[2 * n, 3 * n - 1], [3 * n - 1, 9 * n - 4]], dtype=object) * Decimal(1)

    moments = partial(chain_moments, chain, functions, start=np.full(8, 1 / 8))
    return Model("moving average", moments, sums)


@cache
def queue_chain(rho: float, capacity: int) -> tuple[cvlib.MarkovChain, np.ndarray]:
    """The uniformised M/M/1 queue, with the number in it and whether it is busy."""
    moves = (rho * np.eye(capacity + 1, k=1) + np.eye(capacity + 1, k=-1)) / (1 + rho)
    moves[0, 0], moves[-1, -1] = 1 / (1 + rho), rho / (1 + rho)
    number = np.arange(capacity + 1.0)
    return cvlib.MarkovChain(moves), np.column_stack([number, number > 0])


def queue_functions(rho: float, capacity: int, *, weighted: bool) -> np.ndarray:
    """The target and its one control, or `weighted`, Heidelberger's f, Pf and P²f."""
    chain, functions = queue_chain(rho, capacity)
    P, f = chain.transition_matrix, functions[:, 0]
    return np.column_stack([f, P @ f, P @ (P @ f)]) if weighted else functions


def queue(rho: float, capacity: int, start: int, *, weighted: bool = False) -> Model:
    chain = queue_chain(rho, capacity)[0]
    functions = queue_functions(rho, capacity, weighted=weighted)
    name = f"queue from {start}" + ", weights" * weighted
    sums = second_route.Queue(rho, capacity, start, weighted).sums
    moments = cache(partial(chain_moments, chain, functions, start=start))
    return Model(name, moments, sums, weighted)
