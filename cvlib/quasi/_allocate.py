"""How to share a budget among a target and several cheap models."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._inference.announce import warn
from cvlib._inputs.arguments import real_number, shown
from cvlib._inputs.labels import aligned, as_pandas, own_labels
from cvlib._inputs.tables import read_table, read_vector
from cvlib._inputs.types import Array, ByLabel, Label, Matrix
from cvlib.quasi._design import ROUNDING, Design, Group, all_groups, whole_draws

MOST_MODELS = 10
MOST_DRAWS = 1e12
_DUPLICATE = 1e-13  # 1 − |correlation|
_USELESS = "it does not repay its cost"


@dataclass(frozen=True, repr=False, eq=False)
class Allocation:
    """The draws to make, and the variance that they leave.

    Attributes
    ----------
    variance, cost
        Of these whole numbers of draws.
    bound
        No linear unbiased estimator within the budget has a lower variance.
    speedup
        The variance of the target's plain average for the whole budget, over `variance`.
    draws
        For each group of models, a tuple of their names, how many inputs to run them all on.
    weights
        A row for each group. The estimate is the sum of each weight times that model's average in
        that group.
    dropped
        The models that are not used, each with the reason.
    """

    variance: float
    bound: float
    cost: float
    speedup: float
    draws: dict[tuple[Hashable, ...], int]
    weights: pd.DataFrame
    dropped: dict[Hashable, str]

    def __repr__(self) -> str:
        lines = [
            f"variance {self.variance:.4g} at cost {self.cost:.6g}; none is below {self.bound:.4g}",
            f"{self.speedup:.3g}× as precise as the target alone",
            *(f"{n:,} draws of {', '.join(map(str, group))}" for group, n in self.draws.items()),
        ]
        return "\n".join([*lines, *dropping_notes(self.dropped)])


class Models(NamedTuple):
    """What is known of the models. The first is the target."""

    spreads: Array
    correlation: Array
    costs: Array
    input_cost: float = 0.0

    @classmethod
    def of(cls, covariance: Array, costs: Array, input_cost: float = 0.0) -> "Models":
        spreads = np.sqrt(covariance.diagonal())
        units = np.where(spreads, spreads, 1.0)
        correlation = covariance / units / units[:, None]
        np.fill_diagonal(correlation, 1.0)
        return cls(spreads, correlation, costs, input_cost)

    def cost(self, group: Group) -> float:
        return float(self.costs[list(group)].sum() + self.input_cost)

    def redundant(self, names: Sequence[Hashable]) -> dict[int, str]:
        """Constant models, and those that repeat one that costs no more."""
        found: dict[int, str] = {}
        kept: list[int] = []
        for j in np.argsort(self.costs, kind="stable").tolist():
            twins = [i for i in kept if 1 - abs(self.correlation[i, j]) < _DUPLICATE]
            if j and not self.spreads[j]:
                found[j] = "it is constant"
            elif j and twins:
                found[j] = f"it duplicates {shown(names[twins[0]])}"
            else:
                kept.append(j)
        return found

    def plan(self, budget: float, least: int = 1) -> tuple[dict[Group, int], float]:
        """Whole draws of each group, and the bound on the variance in units of the target's."""
        redundant = self.redundant(range(len(self.costs)))
        groups = all_groups([j for j in range(len(self.costs)) if j not in redundant])
        return whole_draws(self.correlation, {g: self.cost(g) for g in groups}, budget, least)

    def variance(self, draws: Mapping[Group, int]) -> float:
        """In units of the target's."""
        return Design(self.correlation, list(draws)).variance(np.array(list(draws.values()), float))

    def weights(self, draws: Mapping[Group, int]) -> Array:
        scaled = Design(self.correlation, list(draws)).weights(
            np.array(list(draws.values()), float)
        )
        units = np.where(self.spreads, self.spreads, 1.0)
        return scaled * (units[0] / units)

    def dropped(self, names: Sequence[Hashable], draws: Mapping[Group, int]) -> dict[Hashable, str]:
        reasons, used = self.redundant(names), {0}.union(*(g for g in draws if len(g) > 1))
        return {name: reasons.get(j, _USELESS) for j, name in enumerate(names) if j not in used}


def allocate(covariance: Matrix, costs: ArrayLike | ByLabel, budget: float) -> Allocation:
    """Share `budget` among groups of models, for the least variance in the first one's mean.

    Parameters
    ----------
    covariance
        Of the models' values on one random input, with the target first. At most 10 models.
    costs
        Of one value of each model. Names are matched to those of `covariance`.
    budget
        In the units of `costs`.

    Returns
    -------
    Allocation
        The `draws` for each group, their `variance`, and a `bound` that no allocation can beat.

    Notes
    -----
    A group is a set of models that are run on the same inputs. Let I be the inverse of its
    covariance, padded with zeros. With n draws of each group, the best linear unbiased estimator
    has the variance

        [(Σ n·I)⁻¹]₁₁.

    That is convex in the n, and is minimised to within 0.1% of a bound from the dual problem.
    Whole numbers of draws add to the gap, if the budget buys only a few of the costly groups.

    References
    ----------
    Schaden and Ullmann (2020), for the estimator.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> p = np.arange(5, 0, -1)  # the models are u⁵, u⁴, ..., u
    >>> covariance = 1 / (p + p[:, None] + 1) - 1 / np.outer(p + 1, p + 1)
    >>> allocation = cvlib.quasi.allocate(covariance, [1, 0.1, 0.01, 0.001, 0.0001], budget=100)
    >>> print(f"{allocation.variance:.1e}, which is {allocation.speedup:.0f} times less")
    2.7e-06, which is 232 times less
    """
    matrix, labels = _read_covariance(covariance)
    prices, names = read_costs(costs, labels, len(matrix))
    models, budget = Models.of(matrix, prices), real_number(budget, "budget", above=0)
    correlation = models.correlation
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError("covariance is not symmetric. Check the order of its rows and columns.")
    if np.linalg.eigvalsh(correlation).min() < -1e-10:
        raise ValueError(
            "covariance is not positive semidefinite, so no models could have it. Estimate it from "
            "the same inputs for every model, and keep all its digits."
        )
    if budget * (1 + ROUNDING) < prices[0]:
        raise ValueError(f"budget is {budget:g}, but the target costs {prices[0]:g}. Raise it.")
    check_draws(budget / prices[0])
    draws, bound = models.plan(budget)
    check_draws(max(draws.values()))
    dropped = models.dropped(names, draws)
    announce(dropped)
    groups = [tuple(names[j] for j in group) for group in draws]
    variance = models.variance(draws)
    return Allocation(
        variance=variance * float(matrix[0, 0]),
        bound=min(bound, variance) * float(matrix[0, 0]),
        cost=min(sum(n * models.cost(group) for group, n in draws.items()), budget),
        speedup=float(prices[0]) / budget / variance,
        draws=dict(zip(groups, draws.values(), strict=True)),
        weights=pd.DataFrame(models.weights(draws), pd.Index(groups, tupleize_cols=False), names),
        dropped=dropped,
    )


def dropping_notes(dropped: Mapping[Hashable, str]) -> list[str]:
    return [f"Model {shown(name)} was dropped: {reason}." for name, reason in dropped.items()]


def announce(dropped: Mapping[Hashable, str]) -> None:
    """A constant or repeated model may be a mistake. One that is merely too costly is not."""
    for note in dropping_notes({name: why for name, why in dropped.items() if why != _USELESS}):
        warn(note, UserWarning)


def check_count(models: int) -> None:
    if not 1 <= models <= MOST_MODELS:
        raise ValueError(
            f"There are {models} models, and the limit is from 1 to {MOST_MODELS}. Keep those that "
            "follow the target most closely for their cost."
        )


def check_draws(draws: float) -> None:
    if draws > MOST_DRAWS:
        raise ValueError(
            f"budget calls for {draws:.2g} draws, more than the limit of {MOST_DRAWS:g}. Lower it."
        )


def read_costs(costs: Label, labels: pd.Index | None, count: int) -> tuple[Array, list[Hashable]]:
    """The costs in the models' order, and the models' names."""
    costs = (
        pd.Series(costs) if isinstance(costs := as_pandas(costs, keyed=True), Mapping) else costs
    )
    if isinstance(costs, pd.DataFrame) and len(costs) == 1 < count:
        costs = costs.iloc[0]
    if labels is None and (own := own_labels(costs)) is not None and own.dtype.kind not in "iu":
        labels = own
    names = pd.RangeIndex(count) if labels is None else labels
    prices = read_vector(aligned(costs, names, "costs", "model"), "costs", count)
    for name, price in zip(names, prices, strict=True):
        real_number(float(price), f"the cost of model {shown(name)}", above=0)
    return prices, list(names)


def _read_covariance(covariance: Label) -> tuple[Array, pd.Index | None]:
    given = as_pandas(covariance, keyed=True)
    if min(getattr(given, "shape", ()), default=0) > MOST_MODELS:
        check_count(given.shape[0])  # before a large table is copied
    labels = own_labels(given)
    labels = own_labels(given, axis=1) if labels is None else labels
    matrix = read_table(aligned(given, labels, "covariance", "model", 1), "covariance").matrix()
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"covariance must be square, but its shape is {matrix.shape}.")
    check_count(len(matrix))
    if (matrix.diagonal() < 0).any():
        raise ValueError("covariance has a negative variance on its diagonal. Correct it.")
    return matrix, labels
