"""Each model at a short run and in the limit, by both routes."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvlib.small_sample import Choice, Constants, Moments
from replication.glynn_iglehart1989.model import FAR, Model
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


def analyse(model: Model, short: int = 10) -> Analysis:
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
