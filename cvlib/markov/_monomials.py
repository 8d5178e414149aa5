"""Polynomial controls from tallies of the path.

If u is a monomial of degree d, then u(x + change) − u(x) is a polynomial of degree d − 1. So its
sum along a path follows from the tallies Σ chance × monomial, one for each distinct change and
each monomial below degree d. The tallies are a matrix product, and are mapped once a piece.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from cvlib._inputs.types import Array
from cvlib.markov._jit import helper, kernel

_BLOCK = 256  # steps whose monomials are held at once
_CANCELLED = 1e-12  # of the terms' size: a sum below this is zero but for rounding


def terms(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Each monomial as the coordinates it multiplies, the lower degrees first, from 1 itself."""
    degrees = range(degree + 1)
    return [m for d in degrees for m in combinations_with_replacement(range(dimension), d)]


class Monomials(NamedTuple):
    """Monomial j is monomial `parents[j]` times coordinate `factors[j]`."""

    parents: Array
    factors: Array
    powers: Array  # of coordinate i in monomial j, at [i, j]
    divided: Array  # which monomial is j over coordinate i, at [i, j]
    tallied: int  # how many lie below the top degree

    @classmethod
    @lru_cache(16)
    def up_to(cls, dimension: int, degree: int) -> "Monomials":
        place = {term: j for j, term in enumerate(terms(dimension, degree))}
        powers, divided = np.zeros((2, dimension, len(place)), dtype=np.int64)
        for term, j in place.items():
            for k, i in enumerate(term):
                powers[i, j], divided[i, j] = term.count(i), place[term[:k] + term[k + 1 :]]
        parents = np.array([place[term[:-1]] for term in place], dtype=np.uint64)
        factors = np.array([term[-1] if term else 0 for term in place], dtype=np.uint64)
        return cls(parents, factors, powers, divided, len(terms(dimension, degree - 1)))

    def at(self, states: Array) -> Array:
        """A row for each monomial, of its value at each column of `states`."""
        values = np.ones((len(self.parents), states.shape[1]))
        for j in range(1, len(values)):
            values[j] = values[self.parents[j]] * states[self.factors[j]]
        return values


def add_controls(
    monomials: Monomials, changes: Array, states: Array, chances: Array, edges: Array, sums: Array
) -> None:
    """Add to each row of `sums` the controls over the steps between two edges.

    `chances` has a row for each change, and then a row of zeros.
    """
    # The tallies take two rows at a time, so both counts are made even. The arrays are made here,
    # since that would double the time that the kernels take to compile.
    count, kinds = (monomials.tallied + 1) // 2 * 2, (len(changes) + 1) // 2 * 2
    tallies, values = np.zeros((kinds, count)), np.zeros((count, _BLOCK + 8))
    values[0] = 1.0
    moved = np.array(np.nonzero(changes != 0), order="C")
    scratch = np.zeros((3, len(monomials.parents)))
    _add_pieces(monomials, changes, moved, states, chances, edges, sums, tallies, values, scratch)


@kernel
def _add_pieces(
    monomials: Monomials,
    changes: Array,
    moved: Array,
    states: Array,
    chances: Array,
    edges: Array,
    sums: Array,
    tallies: Array,
    values: Array,
    scratch: Array,
) -> None:
    for piece in range(len(edges) - 1):
        for first in range(edges[piece], edges[piece + 1], _BLOCK):
            start, size = np.uint64(first), np.uint64(min(_BLOCK, edges[piece + 1] - first))
            for j in range(1, monomials.tallied):
                parent, factor = monomials.parents[j], monomials.factors[j]
                for step in range(size):
                    values[j, step] = values[parent, step] * states[factor, start + step]
            _tally(chances, start, values, np.uint64(0), size, tallies)
        _add_differences(monomials, changes, moved, tallies, scratch, sums[piece])


@kernel
def add_products(left: Array, right: Array, edges: Array, products: Array) -> None:
    """Add left × rightᵀ over the columns between two edges. Both have an even number of rows."""
    for piece in range(len(edges) - 1):
        for first in range(edges[piece], edges[piece + 1], _BLOCK):
            start, size = np.uint64(first), np.uint64(min(_BLOCK, edges[piece + 1] - first))
            _tally(left, start, right, start, size, products[piece])


@helper(fastmath={"reassoc", "contract"})  # so that its sums vectorise; last bits vary by processor
def _tally(
    chances: Array, start: int, values: Array, offset: int, size: int, tallies: Array
) -> None:
    """Two rows by two, to halve the loads. BLAS is three times slower at these shapes."""
    for j in range(0, len(values), 2):
        for k in range(0, len(tallies), 2):
            a = b = c = d = 0.0
            for step in range(size):
                upper, lower = chances[k, start + step], chances[k + 1, start + step]
                left, right = values[j, offset + step], values[j + 1, offset + step]
                a, b, c, d = (
                    a + upper * left,
                    b + upper * right,
                    c + lower * left,
                    d + lower * right,
                )
            tallies[k, j] += a
            tallies[k, j + 1] += b
            tallies[k + 1, j] += c
            tallies[k + 1, j + 1] += d


@helper()
def _add_differences(
    monomials: Monomials, changes: Array, moved: Array, tallies: Array, scratch: Array, sums: Array
) -> None:
    """Expand (x + change)ʲ − xʲ by the binomial theorem, one coordinate after another.

    `moved` lists the places of the changes that are not zero. The tallies are left cleared.
    """
    total, size, gained = scratch[0], scratch[1], scratch[2]
    powers, divided, count = monomials.powers, monomials.divided, len(monomials.parents)
    for entry in range(moved.shape[1]):
        kind, i = moved[0, entry], moved[1, entry]
        for j in range(count - 1, 0, -1):  # downwards, so the lower ones are not yet shifted
            lower, weight = j, 1.0
            for taken in range(powers[i, j]):
                weight *= changes[kind, i] * (powers[i, j] - taken) / (taken + 1)
                lower = divided[i, lower]
                gained[j] += weight * (tallies[kind, lower] + gained[lower])
                size[j] += abs(weight * tallies[kind, lower])
        if entry + 1 == moved.shape[1] or moved[0, entry + 1] != kind:
            for j in range(count):
                total[j], gained[j] = total[j] + gained[j], 0.0
    for j in range(1, count):
        if not abs(total[j]) < _CANCELLED * size[j]:
            sums[j - 1] += total[j]
        total[j] = size[j] = 0.0
    for kind in range(tallies.shape[0]):
        for j in range(tallies.shape[1]):
            tallies[kind, j] = 0.0
