"""The values that groups of models have given so far, and the estimate that they make."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvlib._blocks.pile import Pile
from cvlib._blocks.regression import least_squares, lengths
from cvlib._diagnostics.tails import Shape, tail_doubts
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import NEVER_VARIED, lucky_fit, too_few, welch
from cvlib._influence.trace import Trace
from cvlib._inputs.arguments import listing
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.dependence import dependence
from cvlib.quasi._allocate import Models, dropping_notes
from cvlib.quasi._clock import Clock
from cvlib.quasi._design import Group, without

_BLOCKS = 2048
_WEIGHTY = 0.25  # of the variance: a group with less cannot spoil the interval unseen


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MultifidelityEstimate(Estimate):
    """An `Estimate` from `multifidelity`. Its plain average is that of every target value.

    Attributes
    ----------
    speedup
        The variance that the target alone would have had for the work `spent`, over this one.
    pilot, draws
        The inputs that every model was first run on, and then those of each group of models.
    models
        For each model: the `cost` of a value, its `draws`, the work `spent` on it, its
        `correlation` with the target, and its `gain`, the factor by which the variance would grow
        if its values were thrown away.
    """

    speedup: float
    spent: float
    pilot: int
    draws: dict[tuple[Hashable, ...], int]
    models: pd.DataFrame

    def _details(self) -> list[tuple[str, str]]:
        lines = [("speedup", f"{self.speedup:.3g}× for equal work, with a pilot of {self.pilot:,}")]
        for name, row in zip(self.models.index, self.models.to_dict("records"), strict=True):
            gain = f", gain {row['gain']:.3g}×" if math.isfinite(row["gain"]) else ""
            work = f"{row['draws']:,} draws, {row['spent'] / self.spent:.0%} of the work"
            lines.append((f"model {name}", work + gain))
        return lines


class Ledger:
    """The pilot's values in full, each later group's in a pile, and the work on each model."""

    def __init__(self, names: Sequence[Hashable], declared: Array | None) -> None:
        self.names, self._declared = names, declared
        self.pilot = np.empty((0, len(names)))
        self._piles: dict[Group, Pile] = {}
        self.overhead = 0.0  # work that does not grow with the draws
        # The last entry is for making the inputs.
        self.work, self._draws = np.zeros((2, len(names) + 1))
        self._timings = np.zeros((2, len(names) + 1))  # Σ size × seconds and Σ size², over calls

    def add(self, group: Group, values: Array, seconds: Array, *, pilot: bool) -> None:
        places = [*group, -1]
        self._draws[places] += len(values)
        if self._declared is None:
            self.work[places] += seconds
            if len(self.pilot) == 1:  # a first call may compile or load something
                self._timings[:] = 0
            self._timings[0, places] += len(values) * seconds
            self._timings[1, places] += len(values) ** 2
        else:
            self.work[:-1] = self._draws[:-1] * self._declared
        if not pilot:
            clock = Clock()
            pile = self._piles.get(group) or Pile.empty(len(group), _BLOCKS)
            self._piles[group] = pile.including(values - self.pilot[0, list(group)])
            self.work[-1] += clock.seconds() if self._declared is None else 0.0
            return
        self.pilot = np.vstack([self.pilot, values])

    @property
    def spent(self) -> float:
        return float(self.work.sum()) + self.overhead

    @property
    def costs(self) -> Array:
        """Of one draw, for each model and then for its input."""
        if self._declared is not None:
            return np.append(self._declared, 0.0)
        # Large calls count for most, since a small one is mostly the cost of calling.
        return (self._timings[0] / self._timings[1]).clip(min=1e-10)

    def models(self) -> Models:
        """As the pilot shows them."""
        centred = self.pilot - self.pilot[0]
        centred -= centred.mean(axis=0)
        sizes = lengths(centred)
        sizes *= sizes > 8 * EPSILON * lengths(self.pilot)
        scaled = centred / np.where(sizes, sizes, np.inf)
        correlation, count = scaled.T @ scaled, len(centred)
        # Agreement that is perfect, or that rests on ties, may be luck: allow for one exception.
        doubtful = np.array([bool(lucky_fit(column)) for column in self.pilot.T])
        doubtful[0] |= self._explained(scaled)
        units = np.sqrt(1 + doubtful / count)
        correlation /= np.outer(units, units)
        np.fill_diagonal(correlation, 1.0)
        return Models(sizes / math.sqrt(count - 1), correlation, self.costs[:-1], self.costs[-1])

    @staticmethod
    def _explained(scaled: Array) -> bool:
        """Whether one cheap model gives the target exactly."""
        cheap = scaled[:, 1:]
        return bool((lengths(scaled[:, :1] - cheap * (scaled[:, 0] @ cheap)) < 1e-10).any())

    def estimate(self) -> MultifidelityEstimate | None:
        """The weights come from the pilot and the errors from each group's own values."""
        if len(self.pilot) < 2:
            return None
        piles = {group: pile for group, pile in self._piles.items() if pile.draws > 1}
        # The pilot's target values count too. Its cheap ones chose the weights, so they do not.
        alone = piles.get((0,)) or Pile.empty(1, _BLOCKS)
        piles[(0,)] = alone.including(self.pilot[:, :1] - self.pilot[0, 0])
        models, counts = self.models(), {group: pile.draws for group, pile in piles.items()}
        rows = zip(piles, models.weights(counts), strict=True)
        weights = {group: row[list(group)] for group, row in rows}
        total = sum(pile.draws for group, pile in piles.items() if 0 in group)
        even = {g: np.eye(len(g))[0] * p.draws / total for g, p in piles.items() if 0 in g}
        found, plain = (_Sum(piles, w) for w in (weights, even))
        gain = plain.error * math.sqrt(total) / found.error if found.error else 1.0
        fresh = {g: pile.draws for g, pile in self._piles.items()}
        return MultifidelityEstimate(
            value=float(self.pilot[0, 0] + found.value),
            standard_error=found.error,
            plain_value=float(self.pilot[0, 0] + plain.value),
            plain_standard_error=plain.error,
            coefficients=pd.Series(
                -models.weights(counts)[[0 in group for group in counts], 1:].sum(axis=0) + 0.0,
                list(self.names[1:]),
            ),
            degrees_of_freedom=welch(found.errors, [count - 1 for count in counts.values()]),
            skewness=Shape.of(*found.pulls).skewness,
            observations=total,
            blocks=total,
            notes=tuple(dropping_notes(models.dropped(self.names, counts))),
            warnings=tuple(self._doubts(piles, found, total) if plain.error else [NEVER_VARIED]),
            _trace=Trace.of(found.pulls, plain.pulls),
            speedup=gain * gain * models.cost((0,)) / self.spent,
            spent=self.spent,
            pilot=len(self.pilot),
            draws={tuple(self.names[j] for j in group): n for group, n in fresh.items()},
            models=self._table(models, counts),
        )

    def _table(self, models: Models, counts: Mapping[Group, int]) -> pd.DataFrame:
        others = np.array([models.variance(without(counts, j)) for j in range(1, len(self.names))])
        columns = {
            "cost": models.costs,
            "draws": self._draws[:-1].astype(np.int64),
            "spent": self.work[:-1],
            "correlation": models.correlation[0],
            "gain": np.append(np.inf, others / models.variance(counts)),
        }
        return pd.DataFrame(columns, index=list(self.names))

    def _doubts(self, piles: Mapping[Group, Pile], found: "_Sum", targets: int) -> list[str]:
        doubts = too_few(targets, 0)
        for group, pulls, error in zip(piles, found.pulls, found.errors, strict=True):
            shape, weighty = Shape.of(pulls), error**2 >= _WEIGHTY * found.error**2
            own = tail_doubts(shape, shape) if weighty else []
            # Then models that seldom disagree did not, and the error of that is not measured.
            if 0 in group and len(group) > 1 and _always_agree(piles[group]):
                own = own or lucky_fit(piles[group].sums[:, 0])
            if weighty and dependence([pulls[:-1]]):
                own += [
                    "The inputs are not independent, so the standard error may be far off. Let "
                    "each input hold a whole antithetic pair or correlated run."
                ]
            doubts += [f"For {listing(self.names[j] for j in group)}: {doubt}" for doubt in own]
        return doubts


class _Sum:
    """A weighted sum of the groups' averages."""

    def __init__(self, piles: Mapping[Group, Pile], weights: Mapping[Group, Array]) -> None:
        pairs = [(piles[group], row) for group, row in weights.items()]
        self.value = sum(float(p.sums[:, :-1].sum(axis=0) @ row) / p.draws for p, row in pairs)
        self.pulls = [pile.pulls(row) for pile, row in pairs]
        self.errors = [float(lengths(d)) * math.sqrt(len(d) / (len(d) - 1)) for d in self.pulls]
        self.error = math.hypot(*self.errors)


def _always_agree(pile: Pile) -> bool:
    target, *cheap = (pile.pulls(row) for row in np.eye(pile.sums.shape[1] - 1))
    columns = np.column_stack(cheap)
    return bool(
        lengths(target - columns @ least_squares(columns, target)) <= 1e-10 * lengths(target)
    )
