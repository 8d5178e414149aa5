"""The paper's own formulas, (8) and (19) to (26), in any arithmetic and without `cvlib`.

In long decimals this is the check on the library. In single precision it asks whether the
arithmetic of 1977 could explain Table 2.
"""

import decimal
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np


def long_decimals(rho: float, capacity: int) -> AbstractContextManager[Any]:
    """Enough digits to survive the cancellation at the rarest return state."""
    return decimal.localcontext(prec=80 + int(2 * capacity * abs(math.log10(rho))))


def chopped(values: Any) -> Any:
    """Each value cut to six hexadecimal digits, as `Hexadecimal` cuts one."""
    exponents = 4 * -(-np.frexp(values)[1] // 4) - 24
    return np.ldexp(np.trunc(np.ldexp(values, -exponents)), exponents)


class Hexadecimal(float):
    """Single precision as on an IBM System/360: six hexadecimal digits, chopped, not rounded."""

    def __new__(cls, value: Any) -> "Hexadecimal":
        exponent = 4 * math.ceil(math.frexp(float(value))[1] / 4) - 24
        return super().__new__(cls, math.ldexp(int(math.ldexp(float(value), -exponent)), exponent))


def _chopping(operation: Callable[[float, Any], Any]) -> Callable[[float, Any], Any]:
    return lambda a, b: Hexadecimal(operation(a, b)) if np.ndim(b) == 0 else NotImplemented


for _name in ("add", "sub", "mul", "truediv", "pow", "radd", "rsub", "rmul", "rtruediv"):
    setattr(Hexadecimal, f"__{_name}__", _chopping(getattr(float, f"__{_name}__")))


class Queue:
    """The jump chain, cut into cycles at `home`, with every number made by `number`."""

    def __init__(
        self,
        rho: float,
        capacity: int,
        number: Callable[[Any], Any] = decimal.Decimal,
        home: int = 0,
    ) -> None:
        def vector(values: Any) -> Any:
            return np.array([number(str(value)) for value in values], dtype=object)

        arrivals, services = vector([rho] * capacity + [0]), vector([0] + [1] * capacity)
        self.h = 1 / (arrivals + services)
        self.up, self.down = arrivals * self.h, services * self.h
        self.g = vector(range(capacity + 1)) * self.h
        self.home, self.away = home, vector(int(i != home) for i in range(capacity + 1))
        visits = np.cumprod(np.concatenate([vector([1]), self.up[:-1] / self.down[1:]]))
        self.visits = visits / visits[home]

    def step(self, v: Any) -> Any:
        """Pv."""
        return self.up * np.roll(v, -1) + self.down * np.roll(v, 1)

    def until_return(self, g: Any) -> Any:
        """The solution of y = g + ₀Py, by the tridiagonal algorithm."""
        above, below = self.up * np.roll(self.away, -1), self.down * np.roll(self.away, 1)
        pivots, y = self.away * 0 + 1, g.copy()
        for i in range(1, len(g)):
            pivots[i] -= below[i] * above[i - 1] / pivots[i - 1]
            y[i] += below[i] * y[i - 1] / pivots[i - 1]
        for i in reversed(range(len(g))):
            y[i] = (y[i] + above[i] * y[(i + 1) % len(g)]) / pivots[i]
        return y

    def functions(self, method: str, k: int, start: Any = None) -> list[Any]:
        """The k + 1 costs per visit, by "multiple", "gauss_seidel", "backward" or "jacobi"."""
        costs, n = [self.g], len(self.g)
        y = self.g * 0 if start is None else start.copy()
        for _ in range(k):
            if method == "multiple":
                costs.append(self.step(costs[-1]))
                continue
            if method == "jacobi":
                y = self.g + self.step(self.away * y)
            else:
                for i in reversed(range(n)) if method == "backward" else range(n):
                    right, left = (self.away[j] * y[j] for j in ((i + 1) % n, i - 1))
                    y[i] = self.g[i] + self.up[i] * right + self.down[i] * left
            # (26) adds y(home) to each cycle, and a cycle visits home once.
            costs.append(self.g + self.step(self.away * y) - y + (1 - self.away) * y)
        return costs

    def mean(self, g: Any) -> Any:
        """(10): the expected cost of a cycle over its expected length."""
        return self.until_return(g)[self.home] / self.until_return(self.h)[self.home]

    def covariance(self, costs: list[Any]) -> Any:
        """Σ of (8)."""
        excess = np.array([g - self.h * np.array([self.mean(g)], dtype=object) for g in costs])
        totals = np.array([self.until_return(g) for g in excess])
        cross = (excess * self.visits) @ totals.T
        return cross + cross.T - (excess * self.visits) @ excess.T

    def ratios(self, method: str, k: int, start: Any = None) -> list[float]:
        return variance_ratios(self.covariance(self.functions(method, k, start)))


def variance_ratios(covariance: Any) -> list[float]:
    """(20) over σ₀₀ for each leading block of Σ, by symmetric elimination on [Σ | e]."""
    size = len(covariance)
    system = np.column_stack([covariance, covariance[0] * 0 + 1])
    precision = 0
    ratios: list[float] = []
    for j in range(size):
        if abs(float(system[j, j] / covariance[0, 0])) < 1e-60:
            # Some combination has no variance: an estimate that is exact, or one that repeats.
            if abs(float(system[j, -1])) > 1e-25:
                return (ratios + [0.0] * (size - j))[1:]
            ratios.append(ratios[-1])
            continue
        precision += system[j, -1] ** 2 / system[j, j]
        ratios.append(float(1 / precision / covariance[0, 0]))
        for i in range(j + 1, size):
            system[i] -= system[j] * (system[i, [j]] / system[j, [j]])
    return ratios[1:]
