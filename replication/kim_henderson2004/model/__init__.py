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
GAIN, GAIN_OFFSET, GAIN_POWER = 0.0165, 3, 0.8
GAINS = (GAIN, GAIN_OFFSET, GAIN_POWER)
HIGHEST_POWER = 1.1  # the box's upper end for θ₂
# The limit theorems allow any gains. Of four that we tried, these reach θ* soonest in Example 3.
SLOWLY_FALLING_GAINS = (0.3, 30, 0.51)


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

    @cached_property
    def bounds(self) -> list[tuple[float, float]]:
        """The paper's Θ, one box for both methods. It is wider for a slower walk."""
        return [(0.0, max(10.0, 3 * round(self._to_go[0]))), (0.0, HIGHEST_POWER)]

    @cached_property
    def _slopes(self) -> list[MartingaleControl]:
        slopes = [lambda y, t: y ** t[1], lambda y, t: t[0] * y ** t[1] * np.log(y)]
        return [MartingaleControl(self.chain, u, start=self.start) for u in slopes]

    def jacobian(self, visits: Any, theta: np.ndarray) -> np.ndarray:
        """The control is linear in u, so its derivative is the control made from u's."""
        return np.column_stack([control(visits, theta) for control in self._slopes])

    @property
    def papers_options(self) -> dict[str, Any]:
        """The search by which SAA regenerates the tables."""
        return {"jacobian": self.jacobian, "method": "slsqp", "tolerance": TOLERANCE}

    def papers_search(self, rng: np.random.Generator, **options: Any) -> np.ndarray:
        """SAA's θ."""
        times, visits = self.control.sample(BATCH, rng)
        options = {"bounds": self.bounds, **self.papers_options, **options}
        return cvlib.adaptive.tune(times, visits, self.control, self.theta0, **options).theta

    def saa(self, n: int, rng: np.random.Generator, **options: Any) -> Any:
        options = {"bounds": self.bounds, "pilot": BATCH, "n": n, "rng": rng, **options}
        return cvlib.adaptive.sample_average(
            self.control.sample, self.control, self.theta0, **options
        )

    def sa(self, n: int, rng: np.random.Generator | None, **options: Any) -> Any:
        """The paper's algorithm with the fitted gains, or `cvlib`'s own with `gains=None`."""
        options = {"sample": self.control.sample, "theta0": self.theta0, "gains": GAINS, **options}
        return cvlib.adaptive.stochastic_approximation(
            control=self.control, jacobian=self.jacobian, bounds=self.bounds, n=n, rng=rng,
            first_index=1 if options["gains"] is None else 0, **{"batch": BATCH, **options},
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
        error = self._to_go - power(self.states, theta)
        below = np.concatenate([0 * error[..., :1], error[..., :-2]], axis=-1)
        weights = self._fundamental[self.start - 1, :-1] * self.up[:-1] * (1 - self.up[:-1])
        return np.sqrt(np.abs(weights)) * (error[..., 1:] - below)

    def variance(self, theta: Any = (0.0, 1.0)) -> float:
        """v(θ): each state's expected visits times the variance of the next error. Var T at 0."""
        return float(np.sum(self._residuals(theta) ** 2))

    def variances(self, thetas: np.ndarray) -> np.ndarray:
        """v(θ) for each row."""
        return np.sum(self._residuals(thetas.T[..., None]) ** 2, axis=-1)

    def descend(self, origin: Any) -> np.ndarray:
        """To a least v(θ), in a wider box than Θ."""
        low, high = (0, 0), (self.bounds[0][1], 2)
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
