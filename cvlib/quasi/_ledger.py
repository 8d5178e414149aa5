"""The values that groups of models have given so far, and the estimate that they make."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvlib._blocks.pile import Pile
from cvlib._diagnostics.no_variance import mostly_tied
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._influence.linearisation import Count, Linearisation, Sample
from cvlib._influence.remedies import REPLICATIONS
from cvlib._influence.sketch import Sketch
from cvlib._inputs.arguments import listing
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.least_squares import least_squares, lengths
from cvlib.quasi._allocate import Models, dropping_notes
from cvlib.quasi._clock import Clock
from cvlib.quasi._design import Group, without

_BLOCKS = 2048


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
        sizes[sizes <= 8 * EPSILON * lengths(self.pilot)] = 0.0
        scaled = centred / np.where(sizes, sizes, np.inf)
        correlation, count = scaled.T @ scaled, len(centred)
        # Agreement that is perfect, or that rests on ties, may be luck: allow for one exception.
        doubtful = np.array([mostly_tied(column) for column in self.pilot.T])
        doubtful[0] |= self._explained(scaled)
        units = np.sqrt(np.where(doubtful, 1 + 1 / count, 1.0))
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
        # The plain estimate gives every value of the target the same weight.
        even = {g: np.where(np.equal(g, 0), pile.draws / total, 0.0) for g, pile in piles.items()}
        samples = [self._sample(g, pile, weights[g], even[g]) for g, pile in piles.items()]
        found = Linearisation(
            value=self._weighted_sum(piles, weights),
            plain_value=self._weighted_sum(piles, even),
            coefficients=pd.Series(
                -models.weights(counts)[[0 in group for group in counts], 1:].sum(axis=0) + 0.0,
                list(self.names[1:]),
            ),
            observations=total,
            blocks=total,
            samples=samples,
            counts=[Count(total, 0, any(sample.plain.squares for sample in samples))],
            remedies=REPLICATIONS,
            notes=dropping_notes(models.dropped(self.names, counts)),
        )
        estimate = infer(found).estimate
        gain = math.sqrt(estimate.variance_reduction * total) if estimate.standard_error else 1.0
        fresh = {g: pile.draws for g, pile in self._piles.items()}
        return MultifidelityEstimate(
            **parts(estimate),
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

    def _weighted_sum(self, piles: Mapping[Group, Pile], weights: Mapping[Group, Array]) -> float:
        """Of the groups' averages."""
        terms = (p.sums[:, :-1].sum(axis=0) @ weights[g] / p.draws for g, p in piles.items())
        return float(self.pilot[0, 0] + sum(terms))

    def _sample(self, group: Group, pile: Pile, weights: Array, plain: Array) -> Sample:
        influence = pile.influence(weights)
        # Models that seldom disagree may not have, and then the error of that is not measured.
        agree = 0 in group and len(group) > 1 and _always_agree(pile)
        return Sample.of(
            influence,
            pile.influence(plain),
            name=f"the draws of {listing(self.names[j] for j in group)}",
            sketches=[Sketch.of([influence[:-1]])],  # the last block may be short
            fitted_exactly=pile.sums[:, 0] if agree else None,
        )


def _always_agree(pile: Pile) -> bool:
    target, *cheap = (pile.influence(row) for row in np.eye(pile.sums.shape[1] - 1))
    columns = np.column_stack(cheap)
    return bool(
        lengths(target - columns @ least_squares(columns, target)) <= 1e-10 * lengths(target)
    )
