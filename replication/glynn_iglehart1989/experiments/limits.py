"""Each model at a short run and in the limit, by both routes."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvlib.small_sample import Choice, Constants, Moments
from replication.glynn_iglehart1989.model import FAR, Model, queue, queue_chain
from replication.glynn_iglehart1989.model.second_route import Check

LENGTHS = np.unique(np.geomspace(5, 10**6, 36).round().astype(int)).tolist()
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
    nearer: Exact  # a tenth of the way to `far`
    far: Exact


def analyse(model: Model, short: int = 140) -> Analysis:
    first, nearer, far = (
        Exact(model.moments(n), model.choice(n), model.check(n)) for n in (short, FAR // 10, FAR)
    )
    limit, resolved = model.moments(1).limit, model.choice(RESOLVED)
    return Analysis(model.name, model.weighted, limit, first, resolved, nearer, far)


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

        grid = [3 * 2**k for k in range(40)]
        last = max((n for n in grid if not small(n)), default=2)
        first = bisect_left(range(2 * last), True, lo=last, key=small)
        found[model.name] = first
    return found


class Rate(NamedTuple):
    """The degradation at n = 10⁵ and 10⁶, by `cvlib` and by the second route."""

    library: np.ndarray
    second_route: np.ndarray


def rate(model: Model) -> Rate:
    both = [(model.choice(n).degradation, model.check(n).degradation) for n in (10**5, 10**6)]
    return Rate(*np.transpose(both))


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
    # The chain is reversible, so a symmetric matrix has its eigenvalues.
    contraction = np.sort(np.abs(np.linalg.eigvalsh(np.sqrt(P * P.T))))[-2]
    return Bias(np.array(terms), queue(rho, capacity, start).moments(FAR).bias * FAR, contraction)


class Corrected(NamedTuple):
    """Mean squared errors in a run of n steps, with each coefficient."""

    n: int
    uncorrected: float
    papers: float
    with_K: float
    least: float
    warned: bool
    second_route: tuple[float, float]  # of the first two


def corrected(model: Model, lengths: Sequence[int] = (20, 100, 1000, 10_000)) -> list[Corrected]:
    rows = []
    for n in lengths:
        choice = model.choice(n)
        tried = (choice.asymptotic, choice.bias_corrected, choice.corrected)
        errors = model.sums(n).astype(float) / n**2
        plain, papers, _ = (w @ errors @ w for w in (np.append(1, -c) for c in tried))
        first, second, third = map(choice.mse, tried)
        warned = bool(choice.warnings)
        rows.append(Corrected(n, first, second, third, choice.least_mse, warned, (plain, papers)))
    return rows
