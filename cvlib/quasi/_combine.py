"""What the three simulations' draws so far say: how to share the work, and the estimate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvlib._blocks.regression import Regression
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._influence.errors import welch
from cvlib._influence.influence import Influence
from cvlib._influence.linearisation import Comparison, Count, Error, Linearisation, Sample
from cvlib._influence.remedies import REPLICATIONS
from cvlib._influence.sketch import Sketch
from cvlib._inputs.types import EPSILON, Array
from cvlib.quasi._static import Split, unchecked_split
from cvlib.quasi._tally import Tally

NAMES = ("direct", "paired", "auxiliary")
_TRUSTED_SIZE = 30
_FEWEST_TO_CHOOSE = 50


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DynamicEstimate(Estimate):
    """An `Estimate` from `dynamic`. Its plain average is that of every x drawn.

    Attributes
    ----------
    speedup
        The variance that direct simulation would have had for the same work, over this one.
        With no direct simulation, the paired one stands in.
    r2, rho2
        The final estimates of r² and ρ².
    direct_weight
        The weight on the direct simulation's average.
    draws, spent
        The draws of each simulation, and the work that all of them took.
    history
        After each segment: the work `spent`, and the share of it that each simulation has had.
    """

    speedup: float
    r2: float
    rho2: float
    direct_weight: float
    draws: dict[str, int]
    spent: float
    history: pd.DataFrame

    def _details(self) -> list[tuple[str, str]]:
        draws = ", ".join(f"{count:,} {name}" for name, count in self.draws.items() if count)
        return [
            ("draws", draws),
            ("speedup", f"{self.speedup:.3g}× for equal work"),
            ("r², ρ²", f"{self.r2:.3g}, {self.rho2:.4g}"),
        ]


@dataclass(frozen=True)
class Evidence:
    """The tallies so far. A simulation that was left out has an empty one."""

    direct: Tally
    paired: Tally
    auxiliary: Tally
    known_mean: float | None

    @property
    def tallies(self) -> tuple[Tally, Tally, Tally]:
        return self.direct, self.paired, self.auxiliary

    @cached_property
    def _common_spread(self) -> float | None:
        """The pooled spread of x, unless the direct and paired draws plainly differ in it."""
        tallies = self.direct, self.paired
        if not all(tally.spread() for tally in tallies):
            return None
        spreads, counts = np.array([(tally.spread(), tally.count - 1) for tally in tallies]).T
        noise = math.sqrt(sum(1 / max(tally.effective_size(), 1) for tally in tallies))
        if 2 * abs(math.log(spreads[0] / spreads[1])) > 3 * noise:
            return None
        return math.hypot(*spreads * np.sqrt(counts / counts.sum()))

    @property
    def direct_spread(self) -> float:
        return self._common_spread or _cautious(self.direct, self.paired.spread())

    @property
    def paired_spread(self) -> float:
        return self._common_spread or _cautious(self.paired, self.direct.spread())

    @property
    def auxiliary_spread(self) -> float:
        return _cautious(self.auxiliary, self.paired.spread(1)) if self.auxiliary.count else 0.0

    @property
    def r2(self) -> float:
        if self.known_mean is not None:
            return 0.0
        ratio = self.auxiliary_spread / self.paired.spread(1) if self.paired.spread(1) else 1.0
        return ratio * ratio * self.auxiliary.cost / self.paired.cost

    @property
    def rho2(self) -> float:
        spread = self.paired.spread()
        return max(0.0, 1 - (self.paired.residual / spread) ** 2) if spread else 0.0

    def _split(self) -> Split:
        # A perfect fit may be luck: allow for one exception that has not come up.
        return unchecked_split(self.r2, min(self.rho2, 1 - 1 / self.paired.count))

    def _correction(self, own: float, other: float) -> float:
        """(2.8) for the draws made, from the standard errors of the two means of y."""
        return (own / math.hypot(own, other)) ** 2 if own else 0.0

    def _controlled_error(self, errors: list[float]) -> float:
        """The standard error by which (3.14) weights the controlled estimate."""
        return math.hypot(*errors)

    def shares(self, delta: float, epsilon: float) -> Array:
        """Equations (3.5) to (3.7): the next segment's shares, none of them below `delta`."""
        present = np.array([1.0 if tally.count else 0.0 for tally in self.tallies])
        if not self.paired_spread:  # a rare event has yet to occur, so nothing is known
            return present / present.sum()
        split = self._split()
        best = np.maximum([1 - split.fraction, split.fraction], delta) * present[1:]
        if not present[0]:
            return np.append(0, best / best.sum())
        advantage = self.direct_spread**2 * self.direct.cost
        advantage -= self.paired_spread**2 * self.paired.cost / float(split.speedup)
        lean = np.clip(0.5 + advantage / (2 * epsilon), 0, 1) if epsilon else float(advantage > 0)
        best *= 1 - 2 * delta if present[2] else 1 - delta
        shares = lean * best + (1 - lean) * delta * present[1:]
        return np.append(1 - shares.sum(), shares)

    def estimate(self, weighting: str, history: pd.DataFrame) -> DynamicEstimate:
        direct, paired = self.direct, self.paired
        spent = sum(tally.spent for tally in self.tallies)
        coefficient, controlled, errors = self._controlled()
        direct_error = self.direct_spread / math.sqrt(direct.count or 1)
        weight = direct.spent / spent
        controlled_error = self._controlled_error(errors)
        both = math.hypot(direct_error, controlled_error)
        if weighting == "variance" and direct.count and both:
            weight = (controlled_error / both) ** 2
        count = direct.count + paired.count
        direct_mean = direct.mean() if direct.count else 0.0
        # The estimate rests on the simulation with most of the weight.
        main = direct if weight > 0.5 and direct.count > 1 else paired
        found = Linearisation(
            value=controlled + weight * (direct_mean - controlled),
            plain_value=paired.mean() + direct.count / count * (direct_mean - paired.mean()),
            coefficients=np.array([coefficient]),
            observations=count,
            blocks=count,
            samples=self._samples(weight, coefficient, errors),
            counts=[Count(main.count, 1 if main.slope else 0, bool(self.paired_spread))],
            remedies=REPLICATIONS,
            comparisons=self._comparisons(),
            notes=() if paired.spread(1) else ("The control never varied, so it was not used.",),
            warnings=_too_few_to_choose(main.count) if direct.count else (),
        )
        estimate = infer(found).estimate
        rival, spread = (
            (direct, self.direct_spread) if direct.count else (paired, self.paired_spread)
        )
        gain = spread / estimate.standard_error if estimate.standard_error else 1.0
        return DynamicEstimate(
            **parts(estimate),
            speedup=gain * gain * rival.cost / spent,
            r2=self.r2,
            rho2=self.rho2,
            direct_weight=weight,
            draws={name: tally.count for name, tally in zip(NAMES, self.tallies, strict=True)},
            spent=spent,
            history=history,
        )

    def _samples(self, weight: float, coefficient: float, errors: list[float]) -> list[Sample]:
        """One for each simulation that ran, with its part in the estimate."""
        direct, paired, auxiliary = self.tallies
        rest, count = 1 - weight, direct.count + paired.count
        fit = self._paired_fit(coefficient)
        residual = fit.leave_one_out()
        unused = paired.pile.influence([0, paired.slope - coefficient])
        x, y = paired.head.T
        own = [Error(errors[0], fit.degrees_of_freedom), Error(errors[1], paired.count - 1)]
        together = welch(own)
        samples = [
            Sample.of(
                rest * (residual + unused),
                paired.pile.influence([paired.count / count, 0]),
                residual=Influence.of(rest * residual),
                name="the paired simulation",
                textbook=Error(rest * together.size, together.freedom),
                plain_textbook=self.paired_spread * math.sqrt(paired.count) / count,
                # Blocks of several draws would hide a dependence that the error does not allow for.
                sketches=[Sketch.of([x] if fit.exact else [x, x - paired.slope * y])],
                fitted_exactly=x if fit.exact and fit.varies[0] else None,
            )
        ]
        if direct.count:
            error = weight * self.direct_spread / math.sqrt(direct.count)
            samples.append(
                Sample.of(
                    direct.pile.influence([weight]),
                    direct.pile.influence([direct.count / count]),
                    name="the direct simulation",
                    textbook=Error(error, direct.count - 1),
                    plain_textbook=self.direct_spread * math.sqrt(direct.count) / count,
                    sketches=[Sketch.of([direct.head[:, 0]])],
                )
            )
        if auxiliary.count:
            samples.append(
                Sample.of(
                    auxiliary.pile.influence([rest * coefficient]),
                    auxiliary.pile.influence([0]),
                    name="the auxiliary simulation",
                    textbook=Error(rest * errors[2], auxiliary.count - 1),
                    sketches=[Sketch.of([auxiliary.head[:, 0]])],
                )
            )
        return samples

    def _paired_fit(self, coefficient: float) -> Regression:
        """The regression of x on y, read where the estimate reads it."""
        paired = self.paired
        shift = coefficient / paired.slope * self._control_means()[0] if paired.slope else 0.0
        sums = paired.pile.block_sums(paired.origin)
        x, y = sums.columns
        centred = y - paired.pile.sums[:, -1] * (y.sum() / paired.count - shift)
        return Regression(replace(sums, columns=[x, centred]))

    def _control_means(self) -> tuple[float, float, float]:
        """The gap between the two means of y, and the standard error of each."""
        paired, auxiliary = self.paired, self.auxiliary
        other = auxiliary.mean() if self.known_mean is None else self.known_mean
        other_error = self.auxiliary_spread / math.sqrt(auxiliary.count or 1)
        return paired.mean(1) - other, paired.spread(1) / math.sqrt(paired.count), other_error

    def _controlled(self) -> tuple[float, float, list[float]]:
        """The coefficient, the estimate, and its independent errors."""
        paired, (gap, own, other) = self.paired, self._control_means()
        correction = self._correction(own, other)
        coefficient = correction * paired.slope
        unexplained = paired.residual if paired.slope else self.paired_spread
        unexplained = max(unexplained, 4 * EPSILON * abs(paired.mean()) if paired.spread() else 0.0)
        leverage = (correction * gap / own) ** 2 / paired.count if own else 0.0
        errors = [
            unexplained * math.sqrt((1 + leverage) / paired.count),
            abs(paired.slope - coefficient) * own,
            abs(coefficient) * other,
        ]
        return coefficient, paired.mean() - coefficient * gap, errors

    def _comparisons(self) -> list[Comparison]:
        """The two means of y must agree, and so must the two of x."""
        direct, paired, auxiliary = self.tallies
        gap, own, other = self._control_means()
        if auxiliary.count:
            own = max(own, auxiliary.spread() / math.sqrt(paired.count))
        source = "auxiliary" if self.known_mean is None else "mean"
        error = Error(
            math.hypot(own, other), min(paired.count, auxiliary.count or paired.count) - 1
        )
        comparisons = [Comparison(gap, error, f"y in paired and in {source}")]
        if direct.count:
            spread = max(self.direct_spread, self.paired_spread)
            size = spread * math.sqrt(1 / direct.count + 1 / paired.count)
            error = Error(size, min(direct.count, paired.count) - 1)
            gap = direct.mean() - paired.mean()
            comparisons.append(Comparison(gap, error, "x in direct and in paired"))
        return comparisons


class PublishedEvidence(Evidence):
    """Section 3 as printed: each estimate is the plain one, from its own simulation alone."""

    @property
    def direct_spread(self) -> float:
        return self.direct.spread()

    @property
    def paired_spread(self) -> float:
        return self.paired.spread()

    @property
    def auxiliary_spread(self) -> float:
        return self.auxiliary.spread()

    @property
    def rho2(self) -> float:
        x, y = self.paired.spread(), self.paired.spread(1)
        return min((self.paired.slope * y / x) ** 2, 1.0) if x else 0.0

    def _split(self) -> Split:
        return unchecked_split(self.r2, self.rho2)

    def _correction(self, own: float, other: float) -> float:
        """That of αₜ, which is the best if the work was split in the best way."""
        return float(self._split().correction)

    def _controlled_error(self, errors: list[float]) -> float:
        """vₜ/√(t − aₜ), as in βₜ."""
        work = self.paired.spent + self.auxiliary.spent
        return self.paired_spread * math.sqrt(self.paired.cost / self._split().speedup / work)


def _cautious(tally: Tally, other: float) -> float:
    """A spread that rests on a few draws is not believed if it is the smaller of two."""
    own = tally.spread()
    return own if tally.effective_size() >= _TRUSTED_SIZE else max(own, other)


def _too_few_to_choose(draws: int) -> list[str]:
    if draws >= _FEWEST_TO_CHOOSE:
        return []
    return [
        f"Too few draws: the estimate rests on {draws}, which also chose between the simulations, "
        "so it may be biased. Raise the budget."
    ]
