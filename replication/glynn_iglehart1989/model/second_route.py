"""Mean squared errors in 200-digit decimals, with no Poisson equation and no `cvlib`.

Here a degradation is what it is defined to be: one mean squared error less another.
"""

import decimal
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_STEPPED = 10_000  # a longer run is taken from the generating function
_VERY_FAR = 10**120  # where even n^−0.05 has died away


class Check(NamedTuple):
    """Coefficients or weights, and errors, at one n."""

    asymptotic: np.ndarray
    optimal: np.ndarray
    shift: np.ndarray  # n × (optimal − asymptotic)
    variance: float  # the least asymptotic variance
    least_mse: float
    mse_term: float  # n × (n × least_mse − variance)
    degradation: float


def check(sums: Callable[[int], Any], n: int, *, weighted: bool) -> Check:
    with decimal.localcontext(prec=200):
        errors = sums(n) / n**2
        limit = (sums(2 * _VERY_FAR) - sums(_VERY_FAR)) / _VERY_FAR
        best, optimal = _minimiser(limit, weighted), _minimiser(errors, weighted)
        variance, least = best @ limit @ best, optimal @ errors @ optimal
        vectors = [w if weighted else -w[1:] for w in (best, optimal, n * (optimal - best))]
        sizes = (variance, least, n * (n * least - variance), best @ errors @ best - least)
        return Check._make([*(v.astype(float) for v in vectors), *map(float, sizes)])


def _minimiser(errors: Any, weighted: bool) -> Any:
    """The w of least wᵀ·errors·w with Σw = 1, or with w₀ = 1, by Gauss-Jordan elimination."""
    constraint = np.array([1] + [int(weighted)] * (len(errors) - 1), dtype=object)
    system = np.column_stack([errors, constraint])
    for j in range(len(errors)):
        pivot = system[j] / system[j, j]
        system = system - np.outer(system[:, j], pivot)
        system[j] = pivot
    return system[:, -1] / (constraint @ system[:, -1])


def sum_of_powers(n: int, power: Decimal, direct: int = 60) -> Decimal:
    """Σ i^−power up to n: term by term up to `direct`, then by Euler and Maclaurin's formula."""

    def primitive(m: int) -> Decimal:
        third = power * (power + 1) * (power + 2) / (720 * m**3)
        return m**-power * (m / (1 - power) + Decimal("0.5") - power / (12 * m) + third)

    with decimal.localcontext(prec=60):  # powers to 200 digits are slow
        head = sum(i**-power for i in range(1, min(n, direct) + 1))
        return head + primitive(n) - primitive(min(n, direct))


def stepped(P: np.ndarray, g: np.ndarray, doublings: int) -> tuple[np.ndarray, np.ndarray]:
    """E S and E SSᵀ from each state, for the sum S of `g` over 2^`doublings` steps.

    Each pass joins two runs of the same length, end to end. Nothing is assumed about large n.
    """
    ending = g.T[:, :, None] * P  # E[S; the next state is j], at [column, i, j]
    mean, square = g, g[:, :, None] * g[:, None, :]
    for _ in range(doublings):
        cross = np.einsum("aij,jb->iab", ending, mean)
        square = square + np.tensordot(P, square, 1) + cross + cross.swapaxes(1, 2)
        mean, ending = mean + P @ mean, ending @ P + P @ ending
        P = P @ P
        P /= P.sum(axis=1, keepdims=True)
    return mean, square


class Queue:
    def __init__(self, rho: float, capacity: int, start: int, weighted: bool) -> None:
        self._start = start
        with decimal.localcontext(prec=200):
            load, number = Decimal(str(rho)), np.array([Decimal(i) for i in range(capacity + 1)])
            self._up, self._down = load / (1 + load), 1 / (1 + load)
            g = np.array([number, [min(x, Decimal(1)) for x in number]])
            if weighted:
                g = np.array([number, self._step(number), self._step(self._step(number))])
            law = load**number
            self._g = g - (g @ law / law.sum())[:, None]

    def _step(self, v: Any) -> Any:
        """Pv, along the last axis."""
        higher = np.concatenate([v[..., 1:], v[..., -1:]], axis=-1)
        return self._up * higher + self._down * np.concatenate([v[..., :1], v[..., :-1]], axis=-1)

    def _square(self, ahead: Any) -> Any:
        """(g + S)(g + S)ᵀ − SSᵀ in each state, where the rest of the sum S has mean `ahead`."""
        return self._g[:, None] * (self._g + ahead) + ahead[:, None] * self._g

    def sums(self, n: int) -> Any:
        if n > _STEPPED:
            return n * self._line[0] + self._line[1]
        mean, square = 0 * self._g, 0 * self._square(self._g)
        for _ in range(n):
            ahead = self._step(mean)
            mean, square = self._g + ahead, self._square(ahead) + self._step(square)
        return square[..., self._start]

    @cached_property
    def _line(self) -> tuple[Any, Any]:
        """C and B in E SSᵀ → nC + B, from (1 − z)² Σ zⁿ⁻¹ E SSᵀ = C + B(1 − z) + ... near z = 1."""
        gap = Decimal(10) ** -50
        near, far = (self._transform(1 - k * gap) for k in (1, 2))
        return 2 * near - far, (far - near) / gap

    def _transform(self, z: Decimal) -> Any:
        ahead = z * self._step(self._discounted(self._g, z))
        return (1 - z) * self._discounted(self._square(ahead), z)[..., self._start]

    def _discounted(self, g: Any, z: Decimal) -> Any:
        """The solution of y = g + zPy, by the tridiagonal algorithm."""
        up, down, y = z * self._up, z * self._down, np.moveaxis(g, -1, 0).copy()
        pivots = [1 - down] + [Decimal(1)] * (len(y) - 2) + [1 - up]
        for i in range(1, len(y)):
            pivots[i] -= down * up / pivots[i - 1]
            y[i] += down * y[i - 1] / pivots[i - 1]
        y[-1] /= pivots[-1]
        for i in reversed(range(len(y) - 1)):
            y[i] = (y[i] + up * y[i + 1]) / pivots[i]
        return np.moveaxis(y, 0, -1)
