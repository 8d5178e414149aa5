"""Gaussian elimination without subtraction, for the linear systems of a Markov chain.

The matrix is A = D − M, where M holds the moves between distinct states and D each state's
total probability of leaving. Following Grassmann, Taksar and Heyman, a pivot is summed from
the rest of its row and never found by subtraction, so a coupling of 1e-14 keeps its digits.

Only the envelope of A is stored, after reordering to keep it thin. Its size is known before
any work is done, so a system that would not fit is refused at once.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cvlib._inputs.types import Array
from cvlib.markov._jit import kernel

MOST_ENTRIES = 250_000_000  # 2 GB
MOST_OPERATIONS = 200_000_000_000
_FAINT = 1e-280  # a probability this small is near to underflow
_OPERATIONS_PER_CALL = 2e8  # Python regains control, and sees Ctrl-C, this often


class TooLarge(ValueError):
    """An exact analysis is past the limits."""


class Underflow(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "Some states are reached with a probability below 1e-308, too small for an exact "
            "analysis. Remove them, or analyse each side of such a barrier on its own."
        )


def stationary_law(moves: sparse.csr_array, share: float = 1.0) -> Array:
    """Of a closed class. If moves were lost to underflow, another order must give the same."""
    exits = np.zeros(moves.shape[0])
    law, doubtful = Elimination(moves, exits, share=share).null_vector()
    if doubtful:
        second, _ = Elimination(moves, exits, backward=True).null_vector()
        if np.abs(law - second).sum() > 1e-9:
            raise Underflow
    return law


class Elimination:
    """The LU factors of A, for `moves` within a set of states and `exits` from it."""

    def __init__(
        self, moves: sparse.csr_array, exits: Array, *, backward: bool = False, share: float = 1.0
    ) -> None:
        """`backward` takes the states in the other order. `share` scales the limits down."""
        n = len(exits)
        self._order = _thin_order(moves, backward)
        position = np.argsort(self._order)
        entries = moves.tocoo()
        row, column = position[entries.row], position[entries.col]
        self._first = np.arange(n)
        np.minimum.at(self._first, np.maximum(row, column), np.minimum(row, column))
        widths = np.arange(n) - self._first
        work = np.cumsum((np.cumsum(np.bincount(self._first, minlength=n) - 1.0)) ** 2)
        if 2 * widths.sum() > share**0.5 * MOST_ENTRIES or work[-1] > share * MOST_OPERATIONS:
            raise TooLarge(
                f"An exact analysis of these {n:,} states needs {2 * widths.sum():,} matrix "
                f"entries and {work[-1]:.1e} operations, past the limit of {MOST_ENTRIES:,} "
                f"entries and {MOST_OPERATIONS:.0e} operations. Simulate with steady_state instead."
            )
        # Entry (i, j), j < i, is lower[base[i] + j]; entry (j, i) is upper[base[i] + j].
        self._base = np.cumsum(widths) - widths - self._first
        self._lower, self._upper = np.zeros((2, widths.sum()))
        below = row > column
        self._lower[self._base[row[below]] + column[below]] = entries.data[below]
        self._upper[self._base[column[~below]] + row[~below]] = entries.data[~below]
        self._pivots = exits[self._order].astype(float)
        joining = np.argsort(self._first, kind="stable")
        front, counts = np.empty(n, dtype=np.int64), np.zeros(2, dtype=np.int64)
        scratch = np.zeros((2, n))
        marks = np.arange(0, work[-1], _OPERATIONS_PER_CALL)[1:]
        start = 0
        for stop in [*np.searchsorted(work, marks), n]:
            _eliminate(*self._factors(), start, stop, joining, front, counts, scratch)
            start = stop
        if not (self._pivots[:-1] >= np.finfo(float).tiny).all():
            raise Underflow

    def solve(self, b: Array) -> Array:
        """A⁻¹b: the expected total of `b` until exit, for a vector or each column."""
        x = np.array(b[self._order].T, dtype=float, order="C")
        for column in np.atleast_2d(x):
            _solve(*self._factors(), column)
        return self._unordered(x.T)

    def solve_left(self, b: Array) -> Array:
        """bA⁻¹: the expected visits to each state until exit, from the law `b`."""
        x = b[self._order].astype(float)
        _solve_left(*self._factors(), x)
        return self._unordered(x)

    def null_vector(self) -> tuple[Array, bool]:
        """The law π with πA = 0, for a closed class, and whether underflow may have shaped it."""
        x, powers = _null_vector(self._first, self._base, self._lower)
        below = powers - powers[x > 0].max()
        law = np.ldexp(x, np.clip(below, -2000, 0))
        faint = any(((part > 0) & (part < _FAINT)).any() for part in (self._lower, self._upper))
        return self._unordered(law / law.sum()), faint and bool(law.min() < _FAINT)

    def _factors(self) -> tuple[Array, ...]:
        return self._first, self._base, self._lower, self._upper, self._pivots

    def _unordered(self, x: Array) -> Array:
        if not np.isfinite(x).all():
            raise ValueError(
                "The exact answer overflows. Scale the costs down, or shorten the run."
            )
        result = np.empty_like(x)
        result[self._order] = x
        return result


def _thin_order(moves: sparse.csr_array, backward: bool) -> Array:
    links = sparse.csr_array(moves + moves.T)
    degrees = np.diff(links.indptr)
    # A hub would put every state next to every other; eliminated last, it costs one row.
    hub = degrees > 10 * np.median(degrees) + 20
    rest = np.flatnonzero(~hub)
    order = reverse_cuthill_mckee(links[rest][:, rest], symmetric_mode=True)
    return np.concatenate([rest[order[::-1] if backward else order], np.flatnonzero(hub)])


@kernel
def _eliminate(
    first: Array,
    base: Array,
    lower: Array,
    upper: Array,
    pivots: Array,
    start: int,
    stop: int,
    joining: Array,
    front: Array,
    counts: Array,
    scratch: Array,
) -> None:
    """Eliminate states start..stop. `front` lists, in order, the later states they touch."""
    size, joined = counts[0], counts[1]
    into, out = scratch[0], scratch[1]
    for k in range(start, stop):
        while joined < len(first) and first[joining[joined]] <= k:
            place = size
            while place and front[place - 1] > joining[joined]:
                front[place] = front[place - 1]
                place -= 1
            front[place] = joining[joined]
            size, joined = size + 1, joined + 1
        size -= 1
        leaving = pivots[k]  # until now, the probability of exit
        for place in range(size):
            i = front[place] = front[place + 1]
            out[i] = upper[base[i] + k]
            pivots[k] += out[i]
        for i in front[:size]:
            into[i] = lower[base[i] + k] = lower[base[i] + k] / pivots[k]
            pivots[i] += into[i] * leaving
        for place in range(size):
            i = front[place]
            if i - k > 4 * place:
                for j in front[:place]:
                    lower[base[i] + j] += into[i] * out[j]
                    upper[base[i] + j] += out[i] * into[j]
            else:
                _add(lower[base[i] + k + 1 : base[i] + i], into[i], out[k + 1 : i])
                _add(upper[base[i] + k + 1 : base[i] + i], out[i], into[k + 1 : i])
    counts[0], counts[1] = size, joined


@kernel
def _add(target: Array, weight: float, source: Array) -> None:
    for j in range(len(target)):
        target[j] += weight * source[j]


@kernel
def _solve(first: Array, base: Array, lower: Array, upper: Array, pivots: Array, x: Array) -> None:
    for i in range(len(x)):
        for j in range(first[i], i):
            x[i] += lower[base[i] + j] * x[j]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= pivots[i]
        _add(x[first[i] : i], x[i], upper[base[i] + first[i] : base[i] + i])


@kernel
def _solve_left(
    first: Array, base: Array, lower: Array, upper: Array, pivots: Array, x: Array
) -> None:
    for i in range(len(x)):
        for j in range(first[i], i):
            x[i] += upper[base[i] + j] * x[j]
        x[i] /= pivots[i]
    for i in range(len(x) - 1, -1, -1):
        _add(x[first[i] : i], x[i], lower[base[i] + first[i] : base[i] + i])


@kernel
def _null_vector(first: Array, base: Array, lower: Array) -> tuple[Array, Array]:
    """Each entry as x × 2^power: the law may fall out of a double's range, and come back."""
    x, powers = np.zeros(len(first)), np.zeros(len(first), dtype=np.int64)
    x[-1] = 1.0
    for i in range(len(x) - 1, -1, -1):
        x[i], shift = math.frexp(x[i])
        powers[i] += shift
        for j in range(first[i], i):
            term, power = math.frexp(lower[base[i] + j])
            if term * x[i] > 0:
                gap = powers[i] + power - powers[j]
                if x[j] == 0 or gap > 0:
                    x[j] = math.ldexp(x[j], int(max(-abs(gap), -2000))) + term * x[i]
                    powers[j] += gap
                else:
                    x[j] += math.ldexp(term * x[i], int(max(gap, -2000)))
    return x, powers
