"""Exact values behind the statements of the text."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

import cvlib
from replication.kim_henderson2007.model import Problem, hermite
from replication.kim_henderson2007.parameters import Parameters

_PHIS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.99)
_SQUARE = Problem(0.8, "x²")
_THETA = np.array([0.7, -0.2, 0.5, 0.3])  # any point inside the box


def quadrature_gap(p: Parameters) -> float:
    """The largest gap between the closed form of u − Pu and Gauss-Hermite quadrature."""
    nodes, weights, _ = hermite()
    x, gaps = np.linspace(-4, 4, 17), []
    for problem in (Problem(phi, "x²") for phi in p.phis):
        following = problem.u(problem.phi * x[:, None] + nodes, _THETA) @ weights
        gaps.append(np.abs(problem.u(x, _THETA) - following - problem.control(x, _THETA)).max())
    return float(max(gaps))


class Text(NamedTuple):
    """Each array has a value for each of `phis`."""

    phis: np.ndarray
    mean_by_series: list[float]  # of x²
    mean_by_balance: list[float]
    variances: np.ndarray  # the naive ones, a row for each cost
    perfect: np.ndarray  # what the first family leaves at its best θ


def text() -> Text:
    phis = np.array(_PHIS)
    lines, squares = ([Problem(phi, cost) for phi in _PHIS] for cost in ("x", "x²"))
    by_series = [np.sum(phi ** (2 * np.arange(5000))) for phi in phis]
    by_balance = [
        optimize.brentq(lambda v, phi: phi**2 * v + 1 - v, 0, 1e3, (phi,)) for phi in phis
    ]
    variances = np.array([[problem.variance() for problem in row] for row in (lines, squares)])
    left = [problem.variance([0, 0, -np.log(1 - problem.phi)]) for problem in lines]
    return Text(phis, by_series, by_balance, variances, np.array(left))


class SecondFamily(NamedTuple):
    """What the family for x² leaves as θ₄ falls, exactly and on one path."""

    phi: float
    variances: np.ndarray
    spreads: list[float]


def second_family(rng: np.random.Generator) -> SecondFamily:
    problem = _SQUARE
    thetas = [[problem.mean, 0, 0, floor] for floor in (-2, -5, -10, -30)]
    left = np.array([problem.variance(theta) for theta in thetas])
    values, x, _ = problem.simulate(1000, rng)
    spreads = [np.std(values - problem.control(x, theta)) for theta in thetas[:-1]]
    return SecondFamily(problem.phi, left, spreads)


class Gradient(NamedTuple):
    by_cycle: np.ndarray | None
    by_differences: list[float]


def gradient(rng: np.random.Generator) -> Gradient:
    problem = _SQUARE
    values, x, cycles = problem.simulate(2000, rng, lagged=True)

    def estimate(theta: np.ndarray) -> tuple[float, np.ndarray | None]:
        controlled = values - problem.control(x, theta)
        return cvlib.regeneration.variance(controlled, cycles, jacobian=-problem.jacobian(x, theta))

    differences = [
        (estimate(_THETA + step)[0] - estimate(_THETA - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(4)
    ]
    return Gradient(estimate(_THETA)[1], differences)
