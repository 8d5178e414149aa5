"""A solute carried along a channel by a random velocity field: c_t + (vc)_x = D c_xx.

The target is the plume's centre of mass at time 1. The logarithm of the velocity is a Gaussian
field, and a draw holds its Fourier coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

LENGTH, DISPERSION, SPEED = 2.0, 0.003, 0.4
RELEASE, WIDTH = 0.4, 0.05
_WAVES = np.arange(1, 5)
AMPLITUDES = np.tile(0.25 / _WAVES, 2)
_BATCH = 64


def modes(x: np.ndarray) -> np.ndarray:
    phases = 2 * np.pi / LENGTH * np.multiply.outer(_WAVES, x)
    return np.vstack([np.cos(phases), np.sin(phases)])


def draw(n: int, rng: np.random.Generator) -> np.ndarray:
    return AMPLITUDES * rng.standard_normal((n, len(AMPLITUDES)))


def along_the_plume(draws: np.ndarray) -> np.ndarray:
    """Coordinates for a metric that knows the problem: the field where the plume passes."""
    return draws @ modes(RELEASE + SPEED * np.array([0.125, 0.375, 0.625, 0.875]))


@dataclass(frozen=True)
class Solver:
    """Finite volumes with central fluxes, and Crank-Nicolson steps."""

    cells: int
    steps: int

    @property
    def centres(self) -> np.ndarray:
        return (np.arange(self.cells) + 0.5) * LENGTH / self.cells

    def __call__(self, draws: np.ndarray) -> np.ndarray:
        size = _BATCH * 256 // self.cells
        batches = (draws[i : i + size] for i in range(0, len(draws), size))
        return np.concatenate([self.masses(batch) @ self.centres for batch in batches])

    def masses(self, draws: np.ndarray) -> np.ndarray:
        """The share of the solute in each cell at time 1."""
        dx, half = LENGTH / self.cells, 0.5 / self.steps
        carried = SPEED * np.exp(draws @ modes(self.centres + dx / 2)) / (2 * dx)
        right, left = half * (DISPERSION / dx**2 + carried), half * (DISPERSION / dx**2 - carried)
        right[:, -1] = left[:, -1] = 0  # a closed end, so the channels form one system
        right, left = right.ravel(), left.ravel()
        factors = lapack.dgttrf(-right[:-1], 1 + right + np.roll(left, 1), -left[:-1])[:-1]
        first = np.exp(-((self.centres - RELEASE) ** 2) / (2 * WIDTH**2))
        mass = np.tile(first / first.sum() + 1e-200, len(draws))  # subnormal numbers are slow
        for _ in range(self.steps):
            mass = 2 * lapack.dgttrs(*factors, mass)[0] - mass
        return mass.reshape(len(draws), -1)


FINE, COARSE = Solver(256, 32), Solver(16, 2)


def analytic_gap(solver: Solver = FINE) -> float:
    """At constant velocity the plume stays Gaussian. The solver's error, over the peak."""
    variance = WIDTH**2 + 2 * DISPERSION
    exact = np.exp(-((solver.centres - RELEASE - SPEED) ** 2) / (2 * variance))
    exact *= LENGTH / solver.cells / np.sqrt(2 * np.pi * variance)
    return float(np.abs(solver.masses(0 * AMPLITUDES[None])[0] - exact).max() / exact.max())


def particles(n: int, rng: np.random.Generator, steps: int = 25) -> np.ndarray:
    """A second route: one random walker in each field, moved by Heun's method."""
    fields, x = draw(n, rng).T, RELEASE + WIDTH * rng.standard_normal(n)

    def drift(x: np.ndarray) -> np.ndarray:
        return SPEED * np.exp(np.sum(fields * modes(x), axis=0)) / steps

    for _ in range(steps):
        shaken, first = x + np.sqrt(2 * DISPERSION / steps) * rng.standard_normal(n), drift(x)
        x = shaken + (first + drift(shaken + first)) / 2
    return x
