"""A regenerative process with one fair sign for each cycle, and P(length > k) = (k + 1)^(−5/2).

A cycle's length has a finite variance, so the process meets the paper's moment condition. The sum
of the signs over n steps has the variance V(n) = Σ E(steps of each cycle that fall before n)².
"""

import math

import numpy as np
from scipy import fft, special

_TAIL = 2.5
_LONGEST_RECURSION = 10**8  # only the limit is ever asked for beyond this


def _first_cycle(n: int) -> tuple[np.ndarray, np.ndarray]:
    """P(length = k) and E min(length, k)², for k = 0, ..., n."""
    k = np.arange(n + 1.0)
    longer = (k + 1) ** -_TAIL
    return np.append(0, -np.diff(longer)), np.append(0, np.cumsum((2 * k + 1) * longer)[:-1])


def variance_per_step() -> float:
    """The limit of V(n)/n, which is E length² / E length."""
    return float(2 * special.zeta(_TAIL - 1) / special.zeta(_TAIL) - 1)


def variance_of_sum(n: int) -> float:
    """V(n), from the chance that a cycle begins at each step."""
    chances, squares = _first_cycle(n)
    # Those chances are the series 1/(1 − Σ P(length = k)zᵏ). Its coefficients are read on a
    # circle of radius just below 1, small enough that later ones do not wrap round.
    size = fft.next_fast_len(8 * (n + 1), real=True)
    damping = np.exp(-32 / size * np.arange(n + 1))
    begins = fft.irfft(1 / (1 - fft.rfft(chances * damping, size)), size)[: n + 1] / damping
    return float(begins @ squares[::-1])


def variance_by_recursion(n: int) -> float:
    """The second route: V(n) = E min(length, n)² + E V(n − length). Far out, V's limit serves."""
    if n > _LONGEST_RECURSION:
        k = np.arange(10**6) + 1.0  # each sum's tail is an integral
        mean = math.fsum(k**-_TAIL) + (k[-1] + 0.5) ** (1 - _TAIL) / (_TAIL - 1)
        half = math.fsum(k ** (1 - _TAIL)) + (k[-1] + 0.5) ** (2 - _TAIL) / (_TAIL - 2)
        return n * (2 * half - mean) / mean
    chances, variances = _first_cycle(n)
    backwards = chances[::-1].copy()
    for m in range(1, n + 1):
        variances[m] += backwards[n - m : n] @ variances[:m]
    return float(variances[n])
