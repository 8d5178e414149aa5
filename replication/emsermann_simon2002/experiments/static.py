"""Section 2: the best fixed split, by direct minimisation and by simulation."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import cvlib
from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.model.formulas import least_variance, variance
from replication.emsermann_simon2002.model.normal import Case, Normals

CURVES = (0.5, 0.9, 0.99)  # the values of ρ² in Figure 2
STATIC_BUDGET, STATIC_RERUNS = 1000, 200
_GRID = np.array(list(product([0.002, 0.03, 0.2, 0.45, 0.7], [0.1, 0.35, 0.6, 0.9, 0.99])))


def minimised(r2: float, rho2: float) -> tuple[float, float, float]:
    """The best share, correction and variance, by two nested searches that know no formula."""
    search = partial(optimize.minimize_scalar, bounds=(0, 1), options={"xatol": 1e-12})

    def inner(p: float) -> Any:
        return search(lambda correction: variance(p, correction, r2, rho2))

    outer = search(lambda p: inner(p).fun)
    return outer.x, inner(outer.x).x, outer.fun


class Searches(NamedTuple):
    """What direct minimisation finds. Each array has a row of (share, correction, variance)."""

    grid: np.ndarray  # rows of (r², ρ²)
    found: np.ndarray
    line: np.ndarray  # values of ρ², for the two below
    on_line: np.ndarray  # at r² = 1 − ρ²
    free_control: np.ndarray  # at r² near 0
    library: np.ndarray  # `optimal_split` at each point of the grid, in the form of `found`
    edges: np.ndarray  # the variance at the share (ρ² − r²)/(1 − r²), where ρ² > r²


def searches() -> Searches:
    line = np.array([0.6, 0.75, 0.95])
    r2, rho2 = _GRID[_GRID[:, 1] > _GRID[:, 0]].T
    edge, split = (rho2 - r2) / (1 - r2), optimal_split(*_GRID.T)
    return Searches(
        _GRID,
        np.array([minimised(*point) for point in _GRID]),
        line,
        np.array([minimised(1 - value, value) for value in line]),
        np.array([minimised(1e-13, value) for value in line]),
        np.column_stack([split.fraction, split.correction, 1 / split.speedup]),
        variance(edge, edge / (edge + (1 - edge) * r2), r2, rho2),
    )


class Speedup(NamedTuple):
    r2: float
    rho2: float
    predicted: float
    measured: float


def _static_run(r2: float, rho2: float, rng: np.random.Generator) -> float:
    model, share = Normals(rho2), float(optimal_split(r2, rho2).fraction)
    x, y = model.paired(round((1 - share) * STATIC_BUDGET), rng)
    return cvlib.quasi_control_variates(
        x, y, model.alone(round(share * STATIC_BUDGET / r2), rng)
    ).value


def static_runs(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Speedup]:
    rows = []
    for rho2, r2 in product(CURVES, (0.01, 0.05, 0.3)):
        run = partial(_static_run, r2, rho2)
        errors = cvlib.rerun(run, STATIC_RERUNS, rng=rng, warn=False, executor=executor)
        measured = 1 / np.mean(np.square(errors)) / STATIC_BUDGET
        rows.append(Speedup(r2, rho2, 1 / least_variance(r2, rho2), measured))
    return rows


class Linear(NamedTuple):
    """The least cost × variance in each case."""

    any_weights: list[float]  # over all shares, and all unbiased weightings of the four averages
    papers: list[float]


def best_linear(cases: Sequence[Case]) -> Linear:
    """Independent simulations' precisions add, and their sum gives the best linear estimator."""
    grid = np.linspace(1e-9, 1 - 1e-9, 401)
    direct, p = grid[:, None, None, None], grid[:, None, None]
    found = []
    for case in cases:
        assert case.r2  # a known mean needs no auxiliary simulation
        rho = np.sqrt(case.rho2)
        controlled = (1 - p) * np.linalg.inv([[1, rho], [rho, 1]]) + p * np.diag([0, 1]) / case.r2
        total = direct * np.diag([1, 0]) / case.direct_cost + (1 - direct) * controlled
        determinant = total[..., 0, 0] * total[..., 1, 1] - total[..., 0, 1] ** 2
        found.append(float(np.min(total[..., 1, 1] / determinant)))
    return Linear(found, [case.least for case in cases])


class Curvature(NamedTuple):
    points: np.ndarray  # rows of (p, correction, r², ρ²)
    determinants: np.ndarray  # of the Hessian of (2.1) in p and α, by central differences


def curvature() -> Curvature:
    """With unit variances in the paired simulation, so that α = −ρ × the correction."""
    points = np.array(list(product([0.2, 0.6], [0.3, 1.1], [0.05, 0.5], [0.3, 0.9])))
    (p, correction, r2, rho2), h = points.T, 1e-4

    def v(dp: int, da: int) -> np.ndarray:
        return variance(p + dp * h, correction - da * h / np.sqrt(rho2), r2, rho2)

    in_p, in_alpha = v(1, 0) - 2 * v(0, 0) + v(-1, 0), v(0, 1) - 2 * v(0, 0) + v(0, -1)
    mixed = (v(1, 1) - v(1, -1) - v(-1, 1) + v(-1, -1)) / 4
    return Curvature(points, (in_p * in_alpha - mixed**2) / h**4)
