"""The best linear unbiased estimator from groups of models, and the best draws for a budget.

A *group* is a set of models run on the same inputs. With I its inverse covariance, padded with
zeros, and n draws of each group, the variance is the first diagonal entry of (Σ n·I)⁻¹. All is
done on square roots of the I, and in units of each model's standard deviation.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import triangular

Group = tuple[int, ...]

_LEAST_EIGENVALUE = 1e-14  # below this, a correlation matrix holds only rounding error
_GAP = 1e-3
_MOST_STEPS = 20_000
_POLISHING_STEPS = 40
_MANY = 300  # draws, of which one more or less makes no difference
_BEAM = 3
ROUNDING = 1e-14  # of a budget: three draws at 0.1 fit in 0.3, though their sum in floats does not
_CLUTTER = 2e-4  # of the variance: a group that gains less is not worth running


def all_groups(models: Sequence[int]) -> list[Group]:
    return [group for size in range(len(models)) for group in combinations(models, size + 1)]


class Design:
    """Some groups, each with a root A of its information: AᵀA = I."""

    def __init__(self, correlation: Array, groups: Sequence[Group]) -> None:
        self.correlation, self.groups = correlation, list(groups)
        self._owner = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._roots = np.zeros((len(self._owner), len(correlation)))
        for j, group in enumerate(groups):
            values, vectors = np.linalg.eigh(correlation[np.ix_(group, group)])
            root = (vectors / np.sqrt(values.clip(min=_LEAST_EIGENVALUE))).T
            self._roots[np.ix_(self._owner == j, group)] = root
        self._nothing = 1e-30 * np.eye(len(correlation))  # keeps a model with no draws solvable

    def _solved(self, draws: Array) -> tuple[float, Array, Array]:
        """The variance; A·(Σ n·I)⁻¹e₁ for every group; and R⁻¹, where RᵀR = Σ n·I."""
        factor = triangular(self._roots * np.sqrt(draws)[self._owner, None], self._nothing)
        inverse = lapack.dtrtri(factor)[0]
        return float(inverse[0] @ inverse[0]), self._roots @ (inverse @ inverse[0]), inverse

    def variance(self, draws: Array) -> float:
        return self._solved(draws)[0]

    def weights(self, draws: Array) -> Array:
        """A row for each group: the weights on its models' averages. They sum to (1, 0, ...)."""
        weights = self._per_draw(self._solved(draws)[1]) * draws[:, None]
        # Rounding error in the sums would be a bias, so each model's most drawn group takes it up.
        holders = np.argmax(np.where(weights != 0, draws[:, None], 0.0), axis=0)
        weights[holders, np.arange(len(holders))] += np.eye(len(holders))[0] - weights.sum(axis=0)
        return weights

    def _per_draw(self, image: Array) -> Array:
        starts = np.searchsorted(self._owner, np.arange(len(self.groups)))
        return np.add.reduceat(self._roots * image[:, None], starts)

    def improved(self, draws: Array, costs: Array, free: Array) -> tuple[Array, float, float]:
        """Better `free` draws of the same cost, the variance before, and what bounds it.

        Each is scaled by the root of its group's fall in variance for a unit of cost. No draws of
        this cost have a variance below variance²/(cost × the greatest fall).
        """
        variance, image, _ = self._solved(draws)
        falls = np.bincount(self._owner, image * image) / costs
        spent = draws[free] @ costs[free]
        scaled = draws[free] * np.sqrt(np.maximum(falls[free] / falls.max(), 1e-4))
        scaled = np.maximum(scaled, 1e-16 * (scaled @ costs[free]) / costs[free])
        better = draws.copy()
        better[free] = scaled * spent / (scaled @ costs[free])
        return better, variance, variance**2 / (falls.max() * (draws @ costs))

    def best(self, costs: Array, budget: float) -> tuple[Array, float]:
        """The best draws if they need not be whole, and a variance that none can go below."""
        draws, bound, every = 1 / costs / len(costs), 0.0, np.ones(len(costs), dtype=bool)
        for _ in range(_MOST_STEPS):
            draws, variance, below = self.improved(draws, costs, every)
            if variance <= (1 + _GAP) * (bound := max(bound, below)):
                break
        return draws * budget, bound / budget

    def fewest_groups(self, draws: Array, costs: Array) -> Array:
        """The cheapest draws with the same (Σ n·I)⁻¹e₁, which need only a group for each model."""
        from scipy.optimize import linprog  # the optimisers load on first use

        variance, image, inverse = self._solved(draws)
        cost = draws @ costs
        terms = (self._per_draw(image) @ inverse).T * (cost / math.sqrt(variance)) / costs
        goal = terms @ (draws * costs / cost)
        shares = linprog(np.ones(len(costs)), A_eq=terms, b_eq=goal, method="highs-ds").x
        return draws if shares is None else shares.clip(min=0) * cost / costs / shares.sum()


def whole_draws(
    correlation: Array, costs: Mapping[Group, float], budget: float, least: int = 1
) -> tuple[dict[Group, int], float]:
    """The draws of each group that is used, at least `least`; and the bound on the variance."""
    design, prices = Design(correlation, list(costs)), np.array(list(costs.values()))
    draws, bound = design.best(prices, budget)
    budget *= 1 + ROUNDING
    draws = design.fewest_groups(draws, prices)
    # The target alone is always on offer, since a small budget may allow nothing else.
    used = sorted({*np.flatnonzero(draws).tolist(), design.groups.index((0,))})
    design = Design(correlation, [design.groups[j] for j in used])
    whole = _rounded(design, draws[used].clip(min=1e-9), prices[used], budget, least)
    found = {g: int(n) for g, n in zip(design.groups, whole, strict=True) if n}
    score = _score(design, whole)
    # The search stops just short of the best, which can leave a useless model a few draws.
    for model in sorted({j for group in found for j in group} - {0}):
        if fewer := without(found, model):
            design, prices = Design(correlation, list(fewer)), np.array([costs[g] for g in fewer])
            whole = _topped_up(design, np.array([*fewer.values()], float), prices, budget, least)
            if (trial := _score(design, whole)) <= score * (1 + _CLUTTER):
                found, score = {g: int(n) for g, n in zip(fewer, whole, strict=True) if n}, trial
    return found, bound


def without(draws: Mapping[Group, int], model: int) -> dict[Group, int]:
    """The same inputs, with one model not run on them."""
    left: Counter[Group] = Counter()
    for group, count in draws.items():
        left[tuple(j for j in group if j != model)] += count
    return {group: count for group, count in left.items() if group}


def _rounded(design: Design, draws: Array, costs: Array, budget: float, least: int) -> Array:
    """Fix the smallest count both ways, share out the rest again, and follow the best few."""
    beam, finished = [(draws, np.ones(len(draws), dtype=bool))], []
    while beam:
        options = []
        for draws, free in beam:
            j = int(np.argmin(np.where(free, draws, np.inf)))
            if draws[j] >= max(_MANY, least) or free.sum() == 1:
                whole = np.floor(draws + 1e-9)
                finished.append(
                    _topped_up(design, np.where(whole >= least, whole, 0.0), costs, budget, least)
                )
                continue
            below = math.floor(draws[j])
            for count in (below, below + 1) if below >= least else (0, least):
                trial, rest = draws.copy(), free & (np.arange(len(free)) != j)
                trial[j] = count
                if (left := budget - trial[~rest] @ costs[~rest]) > 0:
                    trial[rest] *= left / (trial[rest] @ costs[rest])
                    for _ in range(
                        _POLISHING_STEPS if abs(count - draws[j]) > 1e-3 * count + 1e-6 else 0
                    ):
                        trial = design.improved(trial, costs, rest)[0]
                    options.append((trial, rest))
        beam = sorted(options, key=lambda option: _score(design, option[0]))[:_BEAM]
    alone = np.where([group == (0,) for group in design.groups], np.floor(budget / costs), 0.0)
    return min(
        [_topped_up(design, alone, costs, budget, least), *finished], key=partial(_score, design)
    )


def _score(design: Design, draws: Array) -> float:
    return design.variance(draws) * (1 + _CLUTTER * int(np.count_nonzero(draws)))


def _topped_up(design: Design, draws: Array, costs: Array, budget: float, least: int) -> Array:
    """Within the budget to the last bit, with what is left spent where it helps most."""
    while draws @ costs > budget:
        cheapest = np.argmin(np.where(draws > 0, costs, np.inf))
        draws[cheapest] -= math.ceil((draws @ costs - budget) / costs[cheapest])
        draws = draws.clip(min=0)
    for _ in costs:
        more = np.where(draws >= least, np.floor((budget - draws @ costs) / costs), 0.0)
        options = [draws + extra for extra in np.diag(more) if extra.any()]
        if not (options := [option for option in options if option @ costs <= budget]):
            break
        draws = min(options, key=design.variance)
    return draws
