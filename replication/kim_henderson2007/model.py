"""The AR(1) process X' = φX + ε, its splitting, the two families of controls, and exact values."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special

import cvlib
from replication.runner.jit import compiled

COSTS = {"x": np.positive, "x²": np.square, "tanh x": np.tanh}
_TERMS = 100


def normal_density(z: np.ndarray) -> np.ndarray:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@cache
def small_set(phi: float) -> tuple[float, float]:
    """The c for which splitting on |x| ≤ c regenerates most often, and that rate per step."""

    def rate(c: float) -> float:
        return special.erf(c * math.sqrt((1 - phi**2) / 2)) * special.erfc(abs(phi) * c / 2**0.5)

    best = optimize.minimize_scalar(lambda c: -rate(c), bounds=(0, 6))
    return round(best.x, 3), rate(round(best.x, 3))


def path(phi: float, steps: int, rng: np.random.Generator) -> np.ndarray:
    shocks = rng.standard_normal(steps)
    shocks[0] = 1.0  # X₀
    return _accumulate(shocks, float(phi))


@compiled
def _accumulate(x: np.ndarray, phi: float) -> Any:
    for i in range(1, len(x)):
        x[i] += phi * x[i - 1]
    return x


def regenerations(phi: float, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    c = small_set(phi)[0]
    return cvlib.regeneration.split(
        x,
        density=lambda x, y: normal_density(y - phi * x),
        minorant=lambda x, y: (np.abs(x) <= c) * normal_density(np.abs(y) + abs(phi) * c),
        rng=rng,
    )


@cache
def hermite() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal, and the orthonormal polynomials at the nodes."""
    nodes, weights = special.roots_hermitenorm(2 * _TERMS)
    polynomials = [np.ones_like(nodes), nodes]
    for k in range(1, _TERMS):
        polynomials.append((nodes * polynomials[k] - k**0.5 * polynomials[k - 1]) / (k + 1) ** 0.5)
    return nodes, weights / weights.sum(), np.array(polynomials)


# The searches call these two some 200,000 times, on pilots too short for arrays to pay.
@compiled
def _control(path: np.ndarray, phi: float, square: float, a: float, b: float, c: float) -> Any:
    values, s = np.empty(len(path)), 1 - 2 * a
    scale = s**1.5
    for i, x in enumerate(path):
        m = phi * x
        now = x * math.exp(a * (x - b) ** 2 + c)
        following = math.exp(a / s * (m - b) ** 2 + c) * (m - 2 * a * b) / scale
        values[i] = now - following + square * (x * x - m * m - 1)
    return values


@compiled
def _slopes(path: np.ndarray, phi: float, a: float, b: float, c: float) -> Any:
    slopes, s = np.empty((len(path), 4)), 1 - 2 * a
    scale = s**1.5
    for i, x in enumerate(path):
        m = phi * x
        here, there = x - b, (m - b) / s
        now = x * math.exp(a * here**2 + c)
        weight = math.exp(a * s * there**2 + c) / scale
        following = weight * (m - 2 * a * b)
        slopes[i, 0] = x * x - m * m - 1
        slopes[i, 1] = now * here**2 - following * (there**2 + 3 / s) + 2 * b * weight
        slopes[i, 2] = 2 * a * (following * there + weight - now * here)
        slopes[i, 3] = now - following
    return slopes


@dataclass(frozen=True)
class Problem:
    """The steady-state mean of one cost. Only x² has the family with a quadratic term."""

    phi: float
    cost: str

    @property
    def quadratic(self) -> bool:
        return self.cost == "x²"

    @property
    def stationary_variance(self) -> float:
        return 1 / (1 - self.phi**2)

    @property
    def mean(self) -> float:
        return self.stationary_variance if self.quadratic else 0.0

    @property
    def plain_variance(self) -> float:
        """The time-average variance constant of x or x², in closed form."""
        if self.quadratic:
            return 2 * (1 + self.phi**2) * self.stationary_variance**3
        return 1 / (1 - self.phi) ** 2

    @property
    def theta0(self) -> np.ndarray:
        return np.zeros(3 + self.quadratic)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        # The control's stationary variance is finite only for an exponent below (1 − φ²)/4.
        bump = [(-1.0, (1 - self.phi**2) / 8), (-5.0, 5.0), (-50.0, 10.0)]
        return [(-1e3, 1e3), *bump] if self.quadratic else bump

    @property
    def fitted_bounds(self) -> list[tuple[float, float]]:
        """The box with which the paper's recipe regenerates its tables."""
        return [(-100.0, 100.0)] * self.quadratic + [(-1.0, 0.0), (-5.0, 5.0), (-50.0, 10.0)]

    @property
    def spread(self) -> float:
        """The stationary standard deviation of x or x²."""
        return (
            math.sqrt(2) * self.stationary_variance
            if self.quadratic
            else self.stationary_variance**0.5
        )

    def simulate(self, n: int, rng: np.random.Generator, *, lagged: bool = False) -> Any:
        x = path(self.phi, n, rng)
        cycles = cvlib.Cycles(regenerations(self.phi, x, rng), one_dependent=lagged)
        return COSTS[self.cost](x), x, cycles

    def u(self, x: np.ndarray, theta: Any) -> np.ndarray:
        a, b, c = theta[-3:]
        return x * np.exp(a * (x - b) ** 2 + c) + self.quadratic * theta[0] * x**2

    def control(self, x: np.ndarray, theta: Any) -> np.ndarray:
        """u − Pu, with Pu in closed form."""
        *square, a, b, c = np.asarray(theta, dtype=float).tolist()  # numba reads floats fastest
        return _control(x, self.phi, square[0] if self.quadratic else 0.0, a, b, c)

    def jacobian(self, x: np.ndarray, theta: Any) -> np.ndarray:
        slopes = _slopes(x, self.phi, *np.asarray(theta, dtype=float)[-3:].tolist())
        return slopes if self.quadratic else slopes[:, 1:]

    def tune(self, values: np.ndarray, x: np.ndarray, blocks: Any, **options: Any) -> Any:
        options = {"bounds": self.bounds, "jacobian": self.jacobian, **options}
        return cvlib.adaptive.tune(values, x, self.control, self.theta0, blocks=blocks, **options)

    def scores(self, theta: Any = None) -> np.ndarray:
        """Terms whose squares sum to σ²(θ). Hermite polynomial k decays as φᵏ under P."""
        nodes, weights, polynomials = hermite()
        x = nodes * math.sqrt(self.stationary_variance)
        values = COSTS[self.cost](x) - (0 if theta is None else self.control(x, theta))
        decay = self.phi ** np.arange(1, _TERMS + 1)
        return polynomials[1:] @ (weights * values) * np.sqrt((1 + decay) / (1 - decay))

    def variance(self, theta: Any = None) -> float:
        return float(np.sum(self.scores(theta) ** 2))
