"""The two walks, and their exact answers by a route that does not use `cvlib`."""

from dataclasses import astuple, dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import optimize

import cvlib
from cvlib.adaptive import MartingaleControl

BATCH = 100  # the paper's m: SA's batch and SAA's pilot
# The paper gives none of these. They were fitted on cells that then prove nothing.
RUN_LENGTH, TOLERANCE = 10_000, 1e-8
GAIN, GAIN_OFFSET, GAIN_POWER = 0.035, 10, 0.602


def power(states: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The paper's guess at the time to go, θ₁·y^θ₂."""
    return theta[0] * states ** theta[1]


@dataclass(frozen=True)
class Walk:
    """Example 2 or 3: a walk on 0, ..., top from `start`, absorbed at 0."""

    example: int
    top: int
    start: int
    up_probability: float

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, astuple(self)  # a worker builds each walk's chain once

    @cached_property
    def states(self) -> np.ndarray:
        return np.arange(1.0, self.top + 1)

    @cached_property
    def up(self) -> np.ndarray:
        up = self.up_probability if self.example == 2 else 0.0001 + 0.4998 / self.states
        return up * (self.states < self.top)

    @cached_property
    def chain(self) -> cvlib.MarkovChain:
        P = np.diag(np.append(0, self.up[:-1]), 1) + np.diag(1 - self.up, -1)
        P[0, 0] = 1
        return cvlib.MarkovChain(P)

    @cached_property
    def control(self) -> MartingaleControl:
        return MartingaleControl(self.chain, power, start=self.start)

    @property
    def theta0(self) -> tuple[float, float]:
        return (1.0, 1.0) if self.example == 2 else (2.0, 1.0)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, max(10.0, 3 * round(self._to_go[0]))), (0.0, 2.0)]

    @property
    def sa_bounds(self) -> list[tuple[float, float]]:
        return [(0.0, self.bounds[0][1] / 2), (0.0, 1.0)]

    @cached_property
    def _slopes(self) -> list[MartingaleControl]:
        slopes = [lambda y, t: y ** t[1], lambda y, t: t[0] * y ** t[1] * np.log(y)]
        return [MartingaleControl(self.chain, u, start=self.start) for u in slopes]

    def jacobian(self, visits: Any, theta: np.ndarray) -> np.ndarray:
        """The control is linear in u, so its derivative is the control made from u's."""
        return np.column_stack([control(visits, theta) for control in self._slopes])

    def papers_search(self, rng: np.random.Generator, **options: Any) -> np.ndarray:
        """SAA's θ, by the recipe that regenerates the tables."""
        times, visits = self.control.sample(BATCH, rng)
        options = {"jacobian": self.jacobian, "method": "slsqp", "tolerance": TOLERANCE, **options}
        return cvlib.adaptive.tune(
            times, visits, self.control, self.theta0, bounds=self.bounds, **options
        ).theta

    def saa(self, n: int, rng: np.random.Generator, **options: Any) -> Any:
        options = {"pilot": BATCH, **options}
        return cvlib.adaptive.sample_average(
            self.control.sample,
            self.control,
            self.theta0,
            bounds=self.bounds,
            n=n,
            rng=rng,
            **options,
        )

    def sa(self, n: int, gain: float | None, rng: np.random.Generator, theta0: Any = None) -> Any:
        gains = None if gain is None else (gain, GAIN_OFFSET, GAIN_POWER)
        return cvlib.adaptive.stochastic_approximation(
            self.control.sample, self.control, theta0 or self.theta0,
            bounds=self.bounds if gain is None else self.sa_bounds, n=n, batch=BATCH,
            gains=gains, rng=rng,
        )  # fmt: skip

    @cached_property
    def _fundamental(self) -> np.ndarray:
        moves = np.diag(self.up[:-1], 1) + np.diag(1 - self.up[1:], -1)
        return np.linalg.inv(np.eye(self.top) - moves)

    @cached_property
    def _to_go(self) -> np.ndarray:
        return self._fundamental.sum(axis=1)

    @property
    def mean(self) -> float:
        return float(self._to_go[self.start - 1])

    def _residuals(self, theta: Any) -> np.ndarray:
        error = np.append(0, self._to_go - power(self.states, theta))
        weights = self._fundamental[self.start - 1, :-1] * self.up[:-1] * (1 - self.up[:-1])
        return np.sqrt(np.abs(weights)) * (error[2:] - error[:-2])

    def variance(self, theta: Any = (0.0, 1.0)) -> float:
        """v(θ): each state's expected visits times the variance of the next error. Var T at 0."""
        return float(np.sum(self._residuals(theta) ** 2))

    def descend(self, origin: Any) -> np.ndarray:
        low, high = np.transpose(self.bounds)
        tight: Any = {"ftol": 1e-15, "xtol": 1e-15, "gtol": None, "x_scale": "jac"}
        return optimize.least_squares(self._residuals, origin, "3-point", (low, high), **tight).x

    @cached_property
    def best_theta(self) -> np.ndarray:
        return self.descend(self.theta0)

    @property
    def least_variance(self) -> float:
        return self.variance(self.best_theta)

    def chance_of_reaching_the_top(self) -> float:
        odds = np.cumprod(np.append(1, (1 - self.up[:-1]) / self.up[:-1]))
        return float(odds[: self.start].sum() / odds.sum())

    def law_of_time(self) -> np.ndarray:
        """P(T = t) for t = 1, 2, ..., until less than 1e-15 is left."""
        mass, law = np.eye(1, self.top, self.start - 1)[0], []
        while mass.sum() > 1e-15:
            down = mass * (1 - self.up)
            law.append(down[0])
            mass = np.append(down[1:], 0) + np.append(0, (mass * self.up)[:-1])
        return np.array(law) / sum(law)


@cache
def _shared(*fields: Any) -> Walk:
    return Walk(*fields)
