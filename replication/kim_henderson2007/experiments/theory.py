"""Exact values behind the statements of the text, and the gradient of Proposition 3."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

import cvlib
from replication.kim_henderson2007.model import Problem, normal_density

_PHIS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.99)
_SQUARE = Problem(0.8, "x²")
_THETA = np.array([0.7, -0.2, 0.5, 0.3])  # any point inside the box


def _stationary_density(problem: Problem, x: np.ndarray) -> np.ndarray:
    spread = problem.stationary_variance**0.5
    return normal_density(x / spread) / spread


class Text(NamedTuple):
    """Each array has a value for each of `phis`."""

    phis: np.ndarray
    mean_by_series: list[float]  # of x²
    mean_by_balance: list[float]
    variances: np.ndarray  # the naive ones, a row for each cost
    perfect: np.ndarray  # what the first family leaves at its best θ
    nearby: np.ndarray  # and with θ₃ off by 0.01
    control_means: np.ndarray  # of u − Pu in steady state, at an arbitrary θ


def text() -> Text:
    phis = np.array(_PHIS)
    lines, squares = ([Problem(phi, cost) for phi in _PHIS] for cost in ("x", "x²"))
    by_series = [np.sum(phi ** (2 * np.arange(5000))) for phi in phis]
    by_balance = [
        optimize.brentq(lambda v, phi: phi**2 * v + 1 - v, 0, 1e3, (phi,)) for phi in phis
    ]
    variances = np.array([[problem.variance() for problem in row] for row in (lines, squares)])
    left = [problem.variance([0, 0, -np.log(1 - problem.phi)]) for problem in lines]
    nearby = [problem.variance([0, 0, 0.01 - np.log(1 - problem.phi)]) for problem in lines]
    x = np.linspace(-100, 100, 4001)  # the trapezoidal rule is exact to rounding on these
    means = [
        np.trapezoid(each.control(x, _THETA) * _stationary_density(each, x), x) for each in squares
    ]
    return Text(phis, by_series, by_balance, variances, *map(np.array, (left, nearby, means)))


class SecondFamily(NamedTuple):
    """The family for x², at φ = 0.8."""

    variances: np.ndarray  # that it leaves at θ₄ = −2, −5, −10 and −30
    # E[X·u(X)] over a grid of the box. It is 0 for the perfect u, which is even.
    odd_by_quadrature: np.ndarray
    odd_in_closed_form: np.ndarray


def second_family() -> SecondFamily:
    variance, x = _SQUARE.stationary_variance, np.linspace(-20, 20, 801)
    left = [_SQUARE.variance([variance, 0, 0, floor]) for floor in (-2, -5, -10, -30)]
    grid = np.array(list(product(*(np.linspace(*ends, 5) for ends in _SQUARE.bounds[1:]))))
    density = _stationary_density(_SQUARE, x)
    odd = [np.trapezoid(x * _SQUARE.u(x, [0, *theta]) * density, x) for theta in grid]
    a, b, c = grid.T
    s = 1 - 2 * a * variance
    closed = (
        np.exp(c + a * b * b / s) / np.sqrt(s) * (variance / s + (2 * a * b * variance / s) ** 2)
    )
    return SecondFamily(np.array(left), np.array(odd), closed)


class Gradient(NamedTuple):
    by_cycle: np.ndarray  # the gradient of estimator (4), with a row for each run
    exact: np.ndarray  # that of the exact variance, by central differences


def gradient(rng: np.random.Generator, runs: int = 100, steps: int = 10_000) -> Gradient:
    problem = _SQUARE

    def estimate(rng: np.random.Generator) -> np.ndarray | None:
        values, x, cycles = problem.simulate(steps, rng, lagged=True)
        controlled, slopes = values - problem.control(x, _THETA), -problem.jacobian(x, _THETA)
        return cvlib.regeneration.variance(controlled, cycles, jacobian=slopes).gradient

    rises = [problem.variance(_THETA + h) - problem.variance(_THETA - h) for h in 1e-5 * np.eye(4)]
    return Gradient(np.array(cvlib.rerun(estimate, runs, rng=rng)), np.divide(rises, 2e-5))
