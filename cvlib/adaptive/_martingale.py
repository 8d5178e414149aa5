"""Martingale controls for the cost of a finite chain until it is absorbed.

For any u that is zero where the chain is absorbed, M = Σ (u − Pu)(Z_j) − u(Z_0), summed until
absorption, has mean zero. If u is the expected cost to go, the cost less M is a constant.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cvlib._inputs.arguments import function, generator, whole_number
from cvlib._inputs.labels import aligned, as_pandas, own_labels
from cvlib._inputs.tables import read_vector
from cvlib._inputs.types import Array, Seed, StateFunction
from cvlib.markov._chain import MarkovChain, process_of
from cvlib.markov._elimination import TooLarge
from cvlib.markov._matrix import row_of_entries

Visits: TypeAlias = Array | sparse.csr_array

_DENSE_STATES = 128  # up to here, dense products are faster


class MartingaleControl:
    """The control for the total of `f` from `start` until absorption, given a guess `u`.

    Pass the object itself as the control, and its `sample` as the simulation.

    Parameters
    ----------
    chain
        A `MarkovChain` that is sure to be absorbed. Stays count at their mean length.
    u
        ``u(states, theta)`` returns a guess at the cost to go from each of an array of transient
        states.
    start, f
        The first state, and the cost in each state.

    Notes
    -----
    The control is Σ(u − Pu)(Zⱼ) − u(Z₀), summed until absorption. If u is the expected cost to go,
    the cost less the control is a constant.

    The estimators compare the sample's variance with the exact one, and widen the interval if it
    hides in states that no path visited. On a chain too large to solve, only the sample's own
    warnings apply.

    References
    ----------
    Kim and Henderson (2004), "Adaptive Control Variates", Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> P = 0.4 * np.eye(9, k=1) + 0.6 * np.eye(9, k=-1)
    >>> P[0], P[8] = np.eye(9)[0], np.eye(9)[7]
    >>> martingale = cvlib.adaptive.MartingaleControl(
    ...     cvlib.MarkovChain(P), lambda y, theta: theta[0] * y ** theta[1], start=5
    ... )
    >>> estimate = cvlib.adaptive.sample_average(martingale.sample, martingale, [1, 1], rng=1)
    >>> print(f"{estimate.value:.2f} ± {estimate.standard_error:.2f}")
    21.92 ± 0.03
    >>> round(martingale.exact_mean, 2)
    21.91
    """

    def __init__(
        self,
        chain: MarkovChain,
        u: Callable[[Array, Array], ArrayLike],
        *,
        start: Hashable,
        f: StateFunction = 1,
    ) -> None:
        process = process_of(chain)
        self._process, self._u = process, function(u, "u", "(states, theta)")
        self._start, self._transient = process.start_position(start), process.exact.transient
        if not self._transient[self._start]:
            raise ValueError(f"start = {start!r} is absorbing, so nothing is left to simulate.")
        self._labels = chain.states.to_numpy()[self._transient]
        self._cost = process.running_cost(f) * process.holding
        self._dense = len(chain) <= _DENSE_STATES
        descent = sparse.diags_array(process.exact.leaving) - process.exact.moves
        self._descent = descent.toarray() if self._dense else descent

    def sample(self, n: int, rng: Seed = None) -> tuple[Array, Visits]:
        """The costs of `n` paths, and how often each visits each state (sparse if large)."""
        runs = whole_number(n, "n", most=1e8)
        table = self._process.alias
        walk = table.visits if self._dense else table.until_absorbed
        visits = walk(self._start, self._transient, runs, generator(rng))
        return visits @ self._cost, visits

    def __call__(self, visits: Visits, theta: ArrayLike) -> Array:
        u = self._guess(theta)
        return visits @ (self._descent @ u) - u[self._start]

    @property
    def exact_mean(self) -> float:
        """The expected cost, by a linear solve."""
        return float(self._to_go[self._start])

    def exact_variance(self, theta: ArrayLike) -> float:
        """v(θ), the variance of the cost less the control."""
        surprises = self._process.exact.surprises(self._to_go - self._guess(theta))
        return float(self._move_counts @ surprises**2)

    @cached_property
    def _solvable(self) -> bool:
        try:
            return bool(self._to_go.size)
        except TooLarge:
            return False

    @cached_property
    def _to_go(self) -> Array:
        return self._process.exact.to_absorption.totals(self._cost)

    @cached_property
    def _move_counts(self) -> Array:
        """How often a path is expected to make each move."""
        exact = self._process.exact
        visits = exact.to_absorption.visits(np.eye(1, len(self._cost), self._start)[0])
        return visits[row_of_entries(exact.P)] * exact.P.data

    def _guess(self, theta: ArrayLike) -> Array:
        guess = self._u(self._labels, np.asarray(theta, dtype=float))
        if not isinstance(guess, np.ndarray) and own_labels(guess := as_pandas(guess)) is not None:
            guess = aligned(guess, list(self._labels), "u(states, theta)", "transient state")
        values = np.asarray(guess, dtype=float)
        if values.shape != self._labels.shape:
            read_vector(values, "u(states, theta)", len(self._labels))  # raises, naming the fault
        u = np.zeros(len(self._cost))
        u[self._transient] = values.ravel()
        return u


def known_variance(control: object, theta: Array) -> float | None:
    """The variance of x − control, if the control is one that can tell it."""
    if isinstance(control, MartingaleControl) and control._solvable:
        return control.exact_variance(theta)
    return None
