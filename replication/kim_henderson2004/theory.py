"""The paper's propositions that a computation can test."""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from cvlib.adaptive import MartingaleControl
from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2004.experiments import jacobian
from replication.kim_henderson2004.model import BATCH, Walk

_MEAN = 7.0  # Example 1's μ: any value serves
_POINTS, _CHANCES = np.array([-1.0, 0.0, 3.0]), np.array([0.3, 0.6, 0.1])  # skewed, mean zero
_VARIANCE, _FOURTH = _CHANCES @ _POINTS**2, _CHANCES @ _POINTS**4


def martingale_claims(walk: Walk, rng: np.random.Generator) -> list[Claim]:
    to_go = walk.chain.absorption_moments().mean
    perfect = MartingaleControl(walk.chain, lambda y, _: to_go[y], start=walk.start)
    times, visits = perfect.sample(2000, rng)
    controlled = times - walk.control(visits, walk.theta0)
    squares = (controlled - walk.mean) ** 2
    return [
        claims.formula(
            Subject("zero-variance", "Section 2", "With u = μ the estimator has no variance."),
            walk.mean,
            times - perfect(visits, []),
            1e-9,
            "Every one of 2,000 paths returns μ(x).",
        ),
        claims.simulated(
            Subject("martingale-mean", "Section 2", "The martingale control adds no bias."),
            [walk.mean, walk.variance(walk.theta0)],
            [controlled.mean(), squares.mean()],
            np.array([controlled.std(), squares.std()]) / np.sqrt(len(times)),
            "The mean and variance at θ₀ are compared with the exact ones.",
        ),
    ]


def _example_1(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    first = rng.uniform(-1, 1, n)
    second = np.where(rng.random(n) < 0.5, first - 1, rng.uniform(0, 2, n))
    return 2 * first + second + _MEAN, np.column_stack([first, second])


def _solve_example_1(rng: np.random.Generator) -> Any:
    return cvlib.adaptive.perfect_control(_example_1, rng=rng)


def draws_until_exact(
    rng: np.random.Generator, runs: int = 2000, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    results = cvlib.rerun(_solve_example_1, runs, rng=rng, executor=executor)
    draws = np.minimum([result.draws for result in results], 7)
    shares = np.bincount(draws, minlength=8)[3:] / runs
    law = np.array([7 / 8, 2**-4, 2**-5, 2**-6, 2**-6])
    frame = pd.DataFrame({"N": ["3", "4", "5", "6", "7 or more"], "paper": law, "rerun": shares})
    return frame, [
        claims.formula(
            Subject(
                "exact-at-n", "Proposition 2", "A perfect linear control is exact after N draws."
            ),
            _MEAN,
            [result.value for result in results],
            1e-9,
        ),
        claims.simulated(
            Subject("law-of-n", "Example 1", "P(N = 3) = 7/8, and P(N = n) = 1/2ⁿ for n ≥ 4."),
            law,
            shares,
            np.sqrt(law * (1 - law) / runs),
        ),
    ]


def gradients(walk: Walk, rng: np.random.Generator) -> tuple[pd.DataFrame, list[Claim]]:
    """Section 4's two estimators of the gradient of v, on small batches, just beside θ*."""
    batches, size = 4000, 10
    theta = walk.best_theta.round(2) + np.array([0.1, 0])
    times, visits = walk.control.sample(batches * size, rng)
    x, controlled = (
        v.reshape(batches, size, 1) for v in (times, times - walk.control(visits, theta))
    )
    slopes = jacobian(walk, visits, theta).reshape(batches, size, 2)
    first = -2 * np.mean((controlled - x.mean(axis=1, keepdims=True)) * slopes, axis=1)
    centred = controlled - controlled.mean(axis=1, keepdims=True)
    second = -2 * np.sum(centred * slopes, axis=1) / (size - 1)
    steps = 1e-5 * np.eye(2)
    exact = np.array([walk.variance(theta + h) - walk.variance(theta - h) for h in steps]) / 2e-5
    rows = [
        (name, f"θ{'₁₂'[j]}", exact[j], values[:, j].mean(), values[:, j].std(ddof=1))
        for name, values in [("first", first), ("from the sample variance", second)]
        for j in range(2)
    ]
    names = ["estimator", "parameter", "exact_gradient", "mean", "standard_deviation"]
    groups = [np.reshape(values, (20, -1, 2)) for values in (first, second)]
    bias = [np.abs(group.mean(axis=1) - exact) for group in groups]
    return pd.DataFrame(rows, columns=names), [
        claims.simulated(
            Subject(
                "unbiased-gradient", "Section 4", "The gradient of the sample variance is unbiased."
            ),
            exact,
            second.mean(axis=0),
            second.std(axis=0) / np.sqrt(batches),
        ),
        claims.tendency(
            Subject(
                "first-gradient",
                "Section 4",
                "The first gradient estimator is biased, and has the larger variance.",
            ),
            ((bias[0] > bias[1]) & (groups[0].var(axis=1) > groups[1].var(axis=1))).T,
            "Each rerun compares the error of the mean, and the variance, over 200 batches.",
        ),
    ]


def _limits(m: int) -> np.ndarray:
    """Proposition 11's variances for S², Ŝ² and S̃²."""
    return _FOURTH + np.array([-1, -(m - 3) / (m - 1), 2 * m - 3]) * _VARIANCE**2


def _enumerated(m: int) -> np.ndarray:
    """The same three, as m × the variance of one batch's term, over every possible batch."""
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


def variance_estimators(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    m, batches, runs = 5, BATCH // 2, 200
    run = partial(_three_variances, m, m * batches)
    estimates = np.array(cvlib.rerun(run, runs, rng=rng, warn=False, executor=executor))
    squares = m * batches * (estimates - _VARIANCE) ** 2
    errors = squares.std(axis=0, ddof=1) / np.sqrt(runs)
    frame = pd.DataFrame(
        {
            "estimator": ["pooled", "within batches", "between batches"],
            "paper": _limits(m),
            "enumerated": _enumerated(m),
            "simulated": squares.mean(axis=0),
            "standard_error": errors,
        }
    )
    sizes = range(2, 8)
    exact = np.array([_enumerated(size) for size in sizes])
    margins = exact[:, 2] - exact[:, :2].max(axis=1)
    where, order = "After Proposition 11", "The between-batch estimator is the most variable"
    return frame, [
        claims.formula(
            Subject("three-variances", "Proposition 11", "The three limiting variances."),
            [_limits(size) for size in sizes],
            exact,
            1e-10,
            "Compared with every possible batch of a three-point law, for m from 2 to 7.",
        ),
        claims.simulated(
            Subject("three-variances-run", "Proposition 11", "Runs of SA show those variances."),
            _limits(m),
            squares.mean(axis=0),
            errors,
        ),
        claims.statement(
            Subject("between-worst", where, f"{order} for m ≥ 3."), margins[1:].min() > 1e-9, ""
        ),
        claims.statement(
            Subject("between-worst-m2", where, f"{order} for m = 2, strictly."),
            margins[0] > 1e-9,
            "At m = 2 it ties with the within-batch estimator, by enumeration and by the paper's "
            "own formulas. The advice drawn from it stands.",
            confirmed=bool(np.isclose(*_limits(2)[1:])),
        ),
    ]
