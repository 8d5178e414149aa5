"""Other ways to read the paper, tried on its own parameters to explain Table 2's gaps."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from replication.heidelberger1977.model import CAPACITY, RHOS, queue, second_route


class Reading(NamedTuple):
    method: str
    name: str
    values: np.ndarray
    exact: np.ndarray


def try_all(rng: np.random.Generator) -> list[Reading]:
    def variant(method: str, start: str = "", **model: Any) -> Callable[[float], Any]:
        def ratios(rho: float) -> list[float]:
            with second_route.long_decimals(rho, CAPACITY):
                chain = second_route.Queue(rho, **{"capacity": CAPACITY, **model})
                return chain.ratios(method, 3, getattr(chain, start, None))

        return ratios

    def uniformised(rho: float) -> Any:
        P = (rho * np.eye(CAPACITY + 1, k=1) + np.eye(CAPACITY + 1, k=-1)) / (1 + rho)
        chain = cvlib.MarkovChain(P + np.diag(1 - P.sum(axis=1)).clip(min=0))
        return cvlib.markov.variance_ratios(chain, np.arange(CAPACITY + 1), k=3)

    def noisy(method: str) -> Callable[[float], Any]:
        def ratios(rho: float) -> list[float]:
            with second_route.long_decimals(rho, CAPACITY):
                chain = second_route.Queue(rho, CAPACITY)
                covariance = chain.covariance(chain.functions(method, 3)).astype(float)
            noise = np.triu(rng.uniform(-1e-6, 1e-6, covariance.shape))
            return second_route.variance_ratios(covariance * (1 + noise + np.triu(noise, 1).T))

        return ratios

    readings = [
        ("multiple", "as we read it", variant("multiple")),
        ("multiple", "uniformised chain", uniformised),
        ("multiple", "capacity 13", variant("multiple", capacity=CAPACITY - 1)),
        ("multiple", "capacity 15", variant("multiple", capacity=CAPACITY + 1)),
        ("multiple", "single precision", variant("multiple", number=np.float32)),
        ("multiple", "IBM single precision", variant("multiple", number=second_route.Hexadecimal)),
        ("multiple", "noise of 1e-6 in Σ", noisy("multiple")),
        ("gauss_seidel", "as we read it", variant("gauss_seidel")),
        ("gauss_seidel", "start from g", variant("gauss_seidel", "g")),
        ("gauss_seidel", "start from h", variant("gauss_seidel", "h")),
        ("gauss_seidel", "backward sweeps", variant("backward")),
        ("gauss_seidel", "Jacobi sweeps", variant("jacobi")),
        ("gauss_seidel", "return state 1", variant("gauss_seidel", home=1)),
        ("gauss_seidel", "single precision", variant("gauss_seidel", number=np.float32)),
        (
            "gauss_seidel",
            "IBM single precision",
            variant("gauss_seidel", number=second_route.Hexadecimal),
        ),
        ("gauss_seidel", "noise of 1e-6 in Σ", noisy("gauss_seidel")),
    ]
    return [
        Reading(method, name, np.array([ratios(rho) for rho in RHOS]), _exact(method))
        for method, name, ratios in readings
    ]


def _exact(method: str) -> np.ndarray:
    chains = (queue(rho, CAPACITY) for rho in RHOS)
    return np.array([cvlib.markov.variance_ratios(*chain, method=method) for chain in chains])


class Arithmetic(NamedTuple):
    """R_k² when Σ alone is formed in short arithmetic, by unit of time, ρ and k."""

    method: str
    centred: bool  # whether the mean is taken out before the moments are formed, or after
    values: np.ndarray
    exact: np.ndarray


def short_arithmetic(rng: np.random.Generator, units: int = 399) -> list[Arithmetic]:
    """The unit of time changes no exact ratio, but it changes every rounding error."""
    found = []
    for method, centred in product(("multiple", "gauss_seidel"), (True, False)):
        scales = 16 ** rng.random(units)
        covariances = [_short_covariances(rho, method, centred, scales) for rho in RHOS]
        values = np.stack([_ratios(each) for each in covariances], axis=1)
        found.append(Arithmetic(method, centred, values, _exact(method)))
    return found


def _short_covariances(rho: float, method: str, centred: bool, scales: np.ndarray) -> np.ndarray:
    chop = second_route.chopped
    with second_route.long_decimals(rho, CAPACITY):
        chain = second_route.Queue(rho, CAPACITY)
        mean = chain.mean(chain.g)
        costs = [*(g - centred * mean * chain.h for g in chain.functions(method, 3)), chain.h]
        exact = np.array([costs, [chain.until_return(g) for g in costs]], dtype=float)
    g, totals = chop(exact[:, None] * scales[:, None, None])
    moments = np.zeros((len(scales), len(costs), len(costs)))
    for state, visits in enumerate(chop(chain.visits.astype(float))):
        cost = g[:, :, None, state]
        cross, square = chop(cost * totals[:, None, :, state]), chop(cost * cost.swapaxes(1, 2))
        moments = chop(moments + chop(visits * chop(chop(cross + cross.swapaxes(1, 2)) - square)))
    r = 0.0 if centred else chop(float(mean))
    mixed = chop(r * moments[:, :-1, -1:])
    shifted = chop(moments[:, :-1, :-1] - chop(mixed + mixed.swapaxes(1, 2)))
    return chop(shifted + chop(chop(r * r) * moments[:, -1:, -1:]))


def _ratios(covariances: np.ndarray) -> np.ndarray:
    return np.array([second_route.variance_ratios(each) for each in covariances])
