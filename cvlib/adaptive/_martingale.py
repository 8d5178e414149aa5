"""Martingale controls for the cost of a finite chain until it is absorbed.

For any u that is zero where the chain is absorbed, M = Σ (u − Pu)(Z_j) − u(Z_0), summed until
absorption, has mean zero. If u is the expected cost to go, the cost less M is a constant.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvlib._arguments import function, generator, whole_number
from cvlib._inputs import read_vector
from cvlib._types import Array, Seed
from cvlib.markov._chain import MarkovChain, require_chain
from cvlib.markov._elimination import TooLarge
from cvlib.markov._matrix import row_of_entries

_DENSE_STATES = 128  # up to here, dense products are faster


class MartingaleControl:
    """The control for the total of `f` from `start` until absorption, given a guess `u`.

    ``u(states, theta)`` returns a guess at the cost to go from each of an array of transient
    states. Pass the object itself as the control::

        martingale = MartingaleControl(chain, lambda y, t: t[0] * y ** t[1], start=15)
        sample_average(martingale.sample, martingale, [1, 1])

    The estimators then compare the sample's variance with the exact one, and widen the
    interval if it hides in states that no path visited. On a chain too large to solve, only
    the sample's own warnings apply. Stays count at their mean length.
    """

    def __init__(
        self, chain: MarkovChain, u: Callable[[Array, Array], Any], *, start: Any, f: Any = 1
    ) -> None:
        require_chain(chain)
        self._chain, self._u = chain, function(u, "u", "(states, theta)")
        self._start, self._transient = chain._start_position(start), chain._exact.transient
        if not self._transient[self._start]:
            raise ValueError(f"start = {start!r} is absorbing, so nothing is left to simulate.")
        self._labels = chain.states.to_numpy()[self._transient]
        self._cost = chain._states.vector(f) * chain._holding
        self._dense = len(chain) <= _DENSE_STATES
        descent = sparse.diags_array(chain._exact.leaving) - chain._exact.moves
        self._descent = descent.toarray() if self._dense else descent

    def sample(self, n: int, rng: Seed = None) -> tuple[Array, Any]:
        """The costs of `n` paths, and how often each visits each state (sparse if large)."""
        runs = whole_number(n, "n", most=1e8)
        table = self._chain._alias
        walk = table.visits if self._dense else table.until_absorbed
        visits = walk(self._start, self._transient, runs, generator(rng))
        return visits @ self._cost, visits

    def __call__(self, visits: Any, theta: Any) -> Array:
        u = self._guess(theta)
        return visits @ (self._descent @ u) - u[self._start]

    @property
    def exact_mean(self) -> float:
        """The expected cost, by a linear solve."""
        return float(self._to_go[self._start])

    def exact_variance(self, theta: Any) -> float:
        """v(θ), the variance of the cost less the control."""
        surprises = self._chain._exact.surprises(self._to_go - self._guess(theta))
        return float(self._move_counts @ surprises**2)

    @cached_property
    def _solvable(self) -> bool:
        try:
            return bool(self._to_go.size)
        except TooLarge:
            return False

    @cached_property
    def _to_go(self) -> Array:
        return self._chain._exact.to_absorption.totals(self._cost)

    @cached_property
    def _move_counts(self) -> Array:
        """How often a path is expected to make each move."""
        exact = self._chain._exact
        visits = exact.to_absorption.visits(np.eye(1, len(self._cost), self._start)[0])
        return visits[row_of_entries(exact.P)] * exact.P.data

    def _guess(self, theta: Any) -> Array:
        values = np.asarray(self._u(self._labels, np.asarray(theta, dtype=float)), dtype=float)
        if values.shape != self._labels.shape:
            read_vector(values, "u(states, theta)", len(self._labels))  # raises, naming the fault
        u = np.zeros(len(self._cost))
        u[self._transient] = values.ravel()
        return u
