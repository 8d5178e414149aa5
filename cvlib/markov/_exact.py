"""Exact analysis of a transition matrix, step by step and by position."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import triangular
from cvlib.markov._elimination import Elimination, TooLarge, Underflow, stationary_law
from cvlib.markov._matrix import off_diagonal, row_of_entries
from cvlib.markov._states import States

_ALWAYS_TRIED = 20_000  # states
_QUICK = 0.005  # of the limit on operations


class Analysis:
    """The classes, stationary law and Poisson solutions of P, each computed once."""

    def __init__(self, P: sparse.csr_array, states: States) -> None:
        self.P, self.states = P, states
        self._parts: dict[float, list[int]] = {}

    @cached_property
    def moves(self) -> sparse.csr_array:
        return off_diagonal(self.P)

    @cached_property
    def leaving(self) -> Array:
        return self.moves.sum(axis=1)

    def drift(self, u: Array) -> Array:
        """Pu − u, which has stationary mean zero. A constant in `u` costs no accuracy."""
        u = u - np.median(u, axis=0)
        return self.moves @ u - (self.leaving * u.T).T

    @cached_property
    def _classes(self) -> tuple[Array, Array]:
        return _classes_of(self.P)

    @cached_property
    def recurrent(self) -> Array:
        """The states of the one closed class."""
        member, closed = self._classes
        if closed.sum() > 1:
            first = list(dict.fromkeys(member[closed[member]][:10_000]))[:4]
            sets = "; ".join(f"[{self.states.show(np.flatnonzero(member == c))}]" for c in first)
            raise ValueError(
                f"The chain has {closed.sum():,} closed classes, so its steady state depends on "
                f"where it starts: {sets}. Analyse each class on its own."
            )
        return np.flatnonzero(closed[member])

    @cached_property
    def transient(self) -> Array:
        """A mask of the states that are not absorbing, if absorption is certain."""
        member, closed = self._classes
        trapped = np.flatnonzero(closed[member] & (self.leaving > 0))
        if len(trapped):
            raise ValueError(
                f"Absorption is not certain: no absorbing state can be reached from "
                f"{self.states.show(trapped)}. Give them a way out, or make one absorbing."
            )
        return self.leaving > 0

    @cached_property
    def stationary(self) -> Array:
        return self._stationary(1.0) if self.quick_stationary is None else self.quick_stationary

    @cached_property
    def quick_stationary(self) -> Array | None:
        """The stationary law, if it takes no more than a second or so."""
        count = self.states.count
        if count > _ALWAYS_TRIED:  # even ordering these takes a while, unless they are in a band
            band = (
                int(np.abs(self.P.indices - row_of_entries(self.P)).max())
                if count <= 10**6
                else count
            )
            if count * band * band > _QUICK * 2e11:
                return None
        with suppress(TooLarge, Underflow):
            return self._stationary(_QUICK)
        return None

    def _stationary(self, share: float) -> Array:
        inside = self.recurrent
        law = np.zeros(self.states.count)
        law[inside] = stationary_law(self.moves[inside][:, inside], share)
        return law

    def parts_without(self, rarest: float) -> list[int]:
        """A state of each closed class that is left when the moves below `rarest` are dropped."""
        if self.moves.data.min(initial=1.0) >= rarest:
            return [int(self.recurrent[0])]
        if rarest not in self._parts:
            common = self.moves.copy()
            common.data[common.data < rarest] = 0
            common.eliminate_zeros()
            member, closed = _classes_of(common)
            inside = self.recurrent[closed[member[self.recurrent]]]
            self._parts[rarest] = inside[np.unique(member[inside], return_index=True)[1]].tolist()
        return self._parts[rarest]

    @cached_property
    def _to_likeliest(self) -> "Taboo":
        # Sums up to a rare state would be huge, and cancel.
        return Taboo(self.moves, np.arange(self.states.count) != np.argmax(self.stationary))

    @cached_property
    def to_absorption(self) -> "Taboo":
        return Taboo(self.moves, self.transient)

    def centred(self, g: Array) -> Array:
        g = g - g[np.argmax(self.stationary)]
        return g - self.stationary @ g

    def poisson(self, g: Array) -> Array:
        """The solution of u − Pu = g − πg with πu = 0, for a vector or each column."""
        return self.centred(self._to_likeliest.totals(self.centred(g)))

    def surprises(self, u: Array) -> Array:
        """u(j) − Pu(i) for each move i → j, in the order of P's entries."""
        rows = row_of_entries(self.P)
        change = u[self.P.indices] - u[rows]
        return change - np.add.reduceat((self.P.data * change.T).T, self.P.indptr[:-1])[rows]

    def step_variance(self, u: Array) -> Array:
        """Var(u(X₁) | X₀ = i) for each state i."""
        return np.add.reduceat(self.P.data * self.surprises(u) ** 2, self.P.indptr[:-1])

    def covariance_factor(self, g: Array) -> Array:
        """R with RᵀR the asymptotic covariance, per step, of the sums of g's columns.

        A sum is a martingale plus a bounded term, and each move is one row of its factor.
        """
        weights = np.sqrt(self.stationary[row_of_entries(self.P)] * self.P.data)
        return triangular(weights[:, None] * self.surprises(self.poisson(g)))


def _classes_of(P: sparse.csr_array) -> tuple[Array, Array]:
    """The class of each state, and which classes are closed."""
    count, member = connected_components(P, connection="strong")
    source = member[row_of_entries(P)]
    closed = np.ones(count, dtype=bool)
    closed[source[source != member[P.indices]]] = False
    return member, closed


class Taboo:
    """Expected totals until the chain leaves the states `inside`."""

    def __init__(self, moves: sparse.csr_array, inside: Array) -> None:
        self._inside = inside
        rows = moves[inside]
        exits = rows[:, ~inside].sum(axis=1)
        self._factors = Elimination(rows[:, inside], exits) if inside.any() else None

    def totals(self, g: Array) -> Array:
        result = np.zeros(g.shape)
        if self._factors:
            result[self._inside] = self._factors.solve(g[self._inside])
        return result

    def visits(self, law: Array) -> Array:
        result = np.zeros(len(law))
        if self._factors:
            result[self._inside] = self._factors.solve_left(law[self._inside])
        return result
