"""What the three simulations' draws so far say: how to share the work, and the estimate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvlib._diagnostics.tails import Shape
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import NEVER_VARIED, infer, mismatch, welch
from cvlib._influence.trace import Trace
from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.dependence import dependence
from cvlib.quasi._static import Split, unchecked_split
from cvlib.quasi._tally import Tally

NAMES = ("direct", "paired", "auxiliary")
_TRUSTED_CARRIERS = 30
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
        noise = math.sqrt(sum(1 / max(tally.carriers(), 1) for tally in tallies))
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
        present = np.array([tally.count > 0 for tally in self.tallies])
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
        direct, paired, auxiliary = self.tallies
        spent = sum(tally.spent for tally in self.tallies)
        coefficient, controlled, errors = self._controlled()
        direct_error = self.direct_spread / math.sqrt(direct.count or 1)
        weight = direct.spent / spent
        controlled_error = self._controlled_error(errors)
        both = math.hypot(direct_error, controlled_error)
        if weighting == "variance" and direct.count and both:
            weight = (controlled_error / both) ** 2
        fit = self._paired_fit(coefficient)
        if fit.degrees_of_freedom < fit.blocks - 2:  # the jackknife found the textbook error short
            errors[0] = max(errors[0], fit.standard_error)
        terms = [weight * direct_error, *((1 - weight) * error for error in errors)]
        freedoms = [direct.count - 1, fit.degrees_of_freedom, paired.count - 1, auxiliary.count - 1]
        error, count = math.hypot(*terms), direct.count + paired.count
        direct_mean = direct.mean() if direct.count else 0.0
        plain_error = math.hypot(
            direct_error * direct.count, self.paired_spread * paired.count**0.5
        )
        rival, spread = (
            (direct, self.direct_spread) if direct.count else (paired, self.paired_spread)
        )
        gain = spread / error if error else 1.0
        pulls = self._pulls(weight, coefficient)
        return DynamicEstimate(
            value=controlled + weight * (direct_mean - controlled),
            standard_error=error,
            plain_value=paired.mean() + direct.count / count * (direct_mean - paired.mean()),
            plain_standard_error=plain_error / count,
            coefficients=np.array([coefficient]),
            degrees_of_freedom=welch(terms, freedoms),
            skewness=Shape.of(*pulls).skewness,
            _trace=Trace.of(pulls, self._pulls(direct.count / count, 0.0)[:2]),
            observations=count,
            blocks=count,
            notes=() if paired.spread(1) else ("The control never varied, so it was not used.",),
            warnings=tuple(self._doubts(weight, fit)),
            speedup=gain * gain * rival.cost / spent,
            r2=self.r2,
            rho2=self.rho2,
            direct_weight=weight,
            draws={name: tally.count for name, tally in zip(NAMES, self.tallies, strict=True)},
            spent=spent,
            history=history,
        )

    def _paired_fit(self, coefficient: float) -> Estimate:
        """The regression of x on y, read where the estimate reads it."""
        paired = self.paired
        shift = coefficient / paired.slope * self._control_means()[0] if paired.slope else 0.0
        sums = paired.pile.block_sums(paired.origin)
        x, y = sums.columns
        centred = y - paired.pile.sums[:, -1] * (y.sum() / paired.count - shift)
        sums = replace(sums, columns=[x, centred])
        return infer(sums, check_means=False, check_dependence=False)

    def _pulls(self, weight: float, coefficient: float) -> list[Array]:
        """What each simulation's blocks add to the estimate's error."""
        rest = 1 - weight
        weights = [weight], [rest, -rest * coefficient], [rest * coefficient]
        return [tally.pile.pulls(w) for tally, w in zip(self.tallies, weights, strict=True)]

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
        unexplained = max(unexplained, 4 * EPSILON * abs(paired.mean()) * bool(paired.spread()))
        leverage = (correction * gap / own) ** 2 / paired.count if own else 0.0
        errors = [
            unexplained * math.sqrt((1 + leverage) / paired.count),
            abs(paired.slope - coefficient) * own,
            abs(coefficient) * other,
        ]
        return coefficient, paired.mean() - coefficient * gap, errors

    def _doubts(self, weight: float, paired_fit: Estimate) -> list[str]:
        direct, paired = self.direct, self.paired
        if not self.paired_spread:
            return [NEVER_VARIED]
        fit = paired_fit
        if weight > 0.5 and direct.count > 1:
            fit = infer(direct.pile.block_sums(direct.origin), check_dependence=False)
        doubts = list(fit.warnings)
        if direct.count and not doubts and fit.observations < _FEWEST_TO_CHOOSE:
            doubts.append(
                f"Too few draws: the estimate rests on {fit.observations}, which also chose "
                "between the simulations, so it may be biased. Raise the budget."
            )
        x, y = paired.head.T
        heads = [x, direct.head[:, 0], self.auxiliary.head[:, 0]]
        if dependence(
            [*heads, x - paired.slope * y] if paired.residual > 1e-12 * paired.spread() else heads
        ):
            doubts.append(
                "A simulation's draws are not independent, so the standard error may be far off. "
                "Return the mean of each antithetic pair or correlated run as one draw."
            )
        gap, own, other = self._control_means()
        if self.auxiliary.count:
            own = max(own, self.auxiliary.spread() / math.sqrt(paired.count))
        source = "auxiliary" if self.known_mean is None else "mean"
        freedom = min(paired.count, self.auxiliary.count or paired.count) - 1
        doubts += mismatch(gap, math.hypot(own, other), freedom, f"y in paired and in {source}")
        if direct.count:
            spread = max(self.direct_spread, self.paired_spread)
            error = spread * math.sqrt(1 / direct.count + 1 / paired.count)
            freedom = min(direct.count, paired.count) - 1
            gap = direct.mean() - paired.mean()
            doubts += mismatch(gap, error, freedom, "x in direct and in paired")
        return doubts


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
    return own if tally.carriers() >= _TRUSTED_CARRIERS else max(own, other)
