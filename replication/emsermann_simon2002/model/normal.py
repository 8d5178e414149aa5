"""Normal data, for which the best use of the three simulations is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import cvlib
from replication.emsermann_simon2002.model import formulas

BUDGET = 10_000


@dataclass(frozen=True)
class Normals:
    """x and y are standard normal, with squared correlation `rho2`."""

    rho2: float

    def alone(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(n)

    def paired(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        y, noise = rng.standard_normal((2, n))
        return np.sqrt(self.rho2) * y + np.sqrt(1 - self.rho2) * noise, y


@dataclass(frozen=True)
class Case:
    """A paired draw costs 1, and ρ² > r². With no r², the control's mean is known."""

    name: str
    rho2: float
    r2: float | None
    direct_cost: float

    @property
    def controlled(self) -> float:
        """The least cost × variance with the control."""
        return float(formulas.least_variance(self.r2, self.rho2)) if self.r2 else 1 - self.rho2

    @property
    def share(self) -> float:
        """Of the controlled work, for the auxiliary simulation."""
        return float(formulas.best_share(self.r2, self.rho2)) if self.r2 else 0.0

    @property
    def least(self) -> float:
        return min(self.direct_cost, self.controlled)

    def limit(self, epsilon: float = 0.0) -> np.ndarray:
        """The shares that Theorem 3.1 says the three simulations tend to."""
        advantage, p = self.direct_cost - self.controlled, self.share
        lean = np.clip(0.5 + advantage / (2 * epsilon), 0, 1) if epsilon else float(advantage > 0)
        return np.array([1 - lean, lean * (1 - p), lean * p])

    def planned(self, segments: int, epsilon: float = 0.0, scale: float = 0.1) -> np.ndarray:
        """The shares of all the work so far, by (3.5) to (3.7) with every estimate exact."""
        delta = np.append(1 / 3, scale * np.arange(1, segments) ** -0.75)
        lean, p = 1 - self.limit(epsilon)[0], self.share
        best = (1 - 2 * delta) * np.maximum([[1 - p], [p]], delta)
        paired, auxiliary = (delta + lean * (best - delta)).mean(axis=1) * [1, self.r2 is not None]
        return np.array([1 - paired - auxiliary, paired, auxiliary])

    def variances(self, shares: np.ndarray) -> tuple[float, float]:
        """The cost × variance of (3.8) and of (3.14) at these shares, with the best coefficient."""
        direct, paired, auxiliary = shares
        seen = 1.0 if self.r2 is None else auxiliary / (auxiliary + paired * self.r2 or 1.0)
        precisions = direct / self.direct_cost, paired / (1 - self.rho2 * seen)
        by_time = direct * self.direct_cost + ((1 - direct) ** 2 / precisions[1] if paired else 0)
        return by_time, 1 / sum(precisions)

    def run(self, rng: np.random.Generator, **options: Any) -> Any:
        """The dynamic procedure, as the paper prints it."""
        model = Normals(self.rho2)
        control: Any = {"mean": 0} if self.r2 is None else {"auxiliary": model.alone}
        options = {"budget": BUDGET, "costs": (self.direct_cost, 1, self.r2), **control, **options}
        return cvlib.quasi.dynamic(
            model.alone, model.paired, variant="published", rng=rng, **options
        )

    def true_variance(self, run: Any, weight: float) -> float:
        """With this `weight` on the direct average, times the work spent."""
        (alpha,), draws = run.coefficients, run.draws
        controlled = (1 - 2 * alpha * np.sqrt(self.rho2) + alpha**2) / draws["paired"]
        controlled += alpha**2 / draws["auxiliary"] if self.r2 else 0
        return run.spent * (weight**2 / draws["direct"] + (1 - weight) ** 2 * controlled)


def tie(advantage: float) -> Case:
    """A case in which direct simulation's cost × variance exceeds the control's by `advantage`."""
    return Case("near a tie", 0.8, 0.1, Case("", 0.8, 0.1, 1).controlled + advantage)
