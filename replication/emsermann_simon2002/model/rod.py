"""The generic example: heat flow along a rod made of layers of random conductivity.

The rod is heated evenly, held at 0 on the left and insulated on the right. The target is the
temperature of its right end, by finite elements. Exactly, that is ∫(1 − x)/k(x) dx.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

ELEMENTS, SPREAD = 1024, 0.5
MEAN = np.exp(SPREAD**2 / 2) / 2
_BATCH = 32  # rods in one solve: few enough to stay in cache


@dataclass(frozen=True)
class Rod:
    layers: int

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The logarithm of each layer's conductivity."""
        return SPREAD * rng.standard_normal((n, self.layers))

    def __call__(self, draws: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [self._solve(draws[i : i + _BATCH]) for i in range(0, len(draws), _BATCH)]
        )

    def _solve(self, draws: np.ndarray) -> np.ndarray:
        stiffness = np.repeat(ELEMENTS * np.exp(draws), ELEMENTS // self.layers, axis=1)
        onward = np.roll(stiffness, -1, axis=1)
        onward[:, -1] = 0  # so the rods form one tridiagonal system, and do not touch
        heat = np.full(stiffness.shape, 1 / ELEMENTS)
        heat[:, -1] /= 2
        solved = lapack.dptsv((stiffness + onward).ravel(), -onward.ravel()[:-1], heat.ravel())
        return solved[2][ELEMENTS - 1 :: ELEMENTS].copy()  # a view would keep the whole solution

    def closed_form(self, draws: np.ndarray) -> np.ndarray:
        centres = (np.arange(self.layers) + 0.5) / self.layers
        return np.exp(-draws) @ (1 - centres) / self.layers
