"""The influence of each block on an estimate, summarised in a few sums.

A block's *influence* d is the estimate with it less the estimate without it. To first order the
estimate's error is Σd, a sum of independent terms. So Σd² gives its variance, and Σd³ its skew.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array

_NEGLIGIBLE = 1e-200  # a sum of squares whose powers would underflow


class Influence(NamedTuple):
    """Sums over the blocks of powers of d, which is counted in multiples of `unit`."""

    blocks: int
    unit: float = 0.0
    total: float = 0.0
    absolute: float = 0.0
    squares: float = 0.0
    cubes: float = 0.0
    fourths: float = 0.0
    adjacent: float = 0.0  # the sum of the products of neighbours

    @classmethod
    def of(cls, terms: Array) -> Self:
        unit = float(np.abs(terms).max(initial=0.0))
        return cls(len(terms), unit, *power_sums(terms / (unit or 1.0)).tolist())

    @property
    def jackknife_error(self) -> float:
        """√((n − 1)/n × Σ(d − d̄)²)."""
        n = max(self.blocks, 1)
        return self.unit * math.sqrt(max(self.squares - self.total**2 / n, 0.0) * (n - 1) / n)

    @property
    def freedom(self) -> float:
        """Satterthwaite's degrees of freedom for Σd²: 2 × its mean squared, over its variance."""
        unevenness = self.fourths / max(self.squares**2, 1e-300) - 1 / max(self.blocks, 1)
        return 2 / max(unevenness, 1e-300)

    @property
    def skewness(self) -> float:
        """Σd³/(Σd²)^1.5, that of the estimate."""
        return self.cubes / self.squares**1.5 if self.squares > _NEGLIGIBLE else 0.0

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size (Σ|d|)²/Σd². On normal data it is 2/π of the blocks."""
        return self.absolute**2 / self.squares if self.squares > _NEGLIGIBLE else self.blocks


def power_sums(terms: Array) -> Array:
    """The sums of an `Influence`, along the last axis."""
    squares = terms * terms
    return np.array(
        [
            terms.sum(axis=-1),
            np.abs(terms).sum(axis=-1),
            squares.sum(axis=-1),
            np.vecdot(squares, terms),
            np.vecdot(squares, squares),
            np.vecdot(terms[..., 1:], terms[..., :-1]),
        ]
    )


def joint_skewness(parts: Sequence[Influence]) -> float:
    """Of the sum of the errors of independent samples, whose second and third moments add."""
    unit = max(part.unit for part in parts) or 1.0
    squares = sum(part.squares * (part.unit / unit) ** 2 for part in parts)
    cubes = sum(part.cubes * (part.unit / unit) ** 3 for part in parts)
    return cubes / squares**1.5 if squares > _NEGLIGIBLE else 0.0
