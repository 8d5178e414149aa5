"""Finite Markov chains in discrete time, in continuous time, and with general holding times.

All three are a transition matrix P and a mean holding time h for each state. A cost f
accrues at rate f(i) in state i, so a visit costs g = f·h on average, and the steady-state
mean is πg/πh with π the stationary law of P.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._arguments import generator, one_of, whole_number
from cvlib._parallel import progress_bar
from cvlib._types import Array, Seed
from cvlib.markov._alias import AliasTable
from cvlib.markov._exact import Analysis
from cvlib.markov._matrix import read_rates, read_transitions
from cvlib.markov._states import States


class Moments(NamedTuple):
    """A mean and a variance for each starting state."""

    mean: Any
    variance: Any


class MarkovChain:
    """A finite chain with transition matrix `P`: dense, sparse, or a labelled DataFrame.

    With `normalize`, each row is divided by its sum, so rounded probabilities, percentages
    and counts all serve. A cost `f` may be a number, an array, a Series, a mapping, or a
    function of the state's label. A labelled chain answers in Series.
    """

    def __init__(self, P: Any, *, normalize: bool = False) -> None:
        matrix, states = read_transitions(P, normalize)
        self._set(matrix, states, np.ones(states.count), np.zeros(states.count))

    @classmethod
    def from_rates(cls, Q: Any) -> Self:
        """A continuous-time chain from its rates, with the diagonal either filled in or zero."""
        matrix, rates, states = read_rates(Q)
        chain = cls.__new__(cls)
        chain._set(matrix, states, 1 / rates, 1 / rates)
        return chain

    @classmethod
    def semi_markov(
        cls, P: Any, holding_times: Any, *, holding_variances: Any = 0, normalize: bool = False
    ) -> Self:
        """A process that moves by `P` after a stay with the given mean and variance.

        The length of a stay depends on the current state alone, not on the next.
        """
        chain = cls(P, normalize=normalize)
        means = chain._states.vector(holding_times, "holding_times")
        variances = chain._states.vector(holding_variances, "holding_variances")
        for fault, bad in [
            ("holding_times must be positive", means <= 0),
            ("holding_variances must not be negative", variances < 0),
        ]:
            if bad.any():
                raise ValueError(f"{fault}: see state {chain._states.show(np.flatnonzero(bad))}.")
        chain._holding, chain._holding_spread = means.copy(), np.sqrt(variances)
        return chain

    def _set(self, P: sparse.csr_array, states: States, holding: Array, spread: Array) -> None:
        self._states, self._exact = states, Analysis(P, states)
        self._holding, self._holding_spread = holding, spread

    def __len__(self) -> int:
        return self._states.count

    def __repr__(self) -> str:
        return f"MarkovChain({len(self):,} states, {self._exact.P.nnz:,} moves)"

    @property
    def states(self) -> pd.Index:
        """The states' labels, or 0, 1, ... if they have none."""
        return self._states.names

    @property
    def transition_matrix(self) -> sparse.csr_array:
        """A sparse copy of P; in continuous time, of the jump chain."""
        return self._exact.P.copy()

    @property
    def holding_times(self) -> Any:
        """The mean length of a stay in each state; 1 in discrete time."""
        return self._states.labelled(self._holding)

    def stationary_distribution(self) -> Any:
        """The long-run fraction of time in each state. The chain may be periodic."""
        return self._states.labelled(self._time_shares())

    def mean(self, f: Any) -> float:
        """The steady-state mean of `f`."""
        return float(self._time_shares() @ self._states.vector(f))

    def solve_poisson(self, f: Any) -> Any:
        """The u with u − Pu = (f − mean)·h, that is −Qu = f − mean, and steady-state mean 0."""
        u = self._exact.poisson(self._excess(self._states.vector(f)[:, None]))[:, 0]
        return self._states.labelled(u - self._time_shares() @ u)

    def asymptotic_variance(self, f: Any, *, holding: str = "random") -> float:
        """The limit of t × the variance of the time average of `f` up to time t.

        ``holding="mean"`` replaces each stay by its mean, as `steady_state` does.
        """
        return float(self.asymptotic_covariance(self._states.vector(f), holding=holding)[0, 0])

    def asymptotic_covariance(self, functions: Any, *, holding: str = "random") -> Array:
        """The matrix form of `asymptotic_variance`, for one function in each column."""
        return self._step_covariance(functions, holding) / (self._exact.stationary @ self._holding)

    def cycle_covariance(
        self, functions: Any, *, return_state: Any = None, holding: str = "random"
    ) -> Array:
        """The covariance of Y − rτ over a cycle of length τ between visits to `return_state`.

        Y holds each function's total over the cycle, and r its steady-state mean.
        """
        frequency = self._exact.stationary[self._return_position(return_state)]
        return self._step_covariance(functions, holding) / frequency

    def absorption_moments(self, f: Any = 1) -> Moments:
        """The mean and variance of the total of `f` until absorption, from each state."""
        cost, taboo = self._states.vector(f), self._exact.to_absorption
        mean = taboo.totals(cost * self._holding)
        local = self._exact.step_variance(mean) + (cost * self._holding_spread) ** 2
        return Moments(self._states.labelled(mean), self._states.labelled(taboo.totals(local)))

    def simulate(
        self, steps: int, *, start: Any = None, rng: Seed = None, progress: bool | None = None
    ) -> Array:
        """The first `steps` states visited, beginning with `start` (by default the first state).

        In continuous time this is the jump chain: pair it with `holding_times`.
        """
        steps = whole_number(steps, "steps", most=2e9)
        state = self._start_position(start)
        path = np.empty(steps, dtype=np.int64)
        done = 0
        with progress_bar(steps, "steps", progress) as bar:
            for stretch, _ in self._alias.walk(state, steps, generator(rng)):
                path[done : done + len(stretch)] = stretch
                done += len(stretch)
                bar.update(len(stretch))
        return path if self._states.labels is None else self._states.labels.to_numpy()[path]

    @cached_property
    def _alias(self) -> AliasTable:
        return AliasTable(self._exact.P)

    @property
    def _discrete(self) -> bool:
        return bool((self._holding == 1).all() and not self._holding_spread.any())

    def _start_position(self, start: Any) -> int:
        return 0 if start is None else self._states.position(start, "start")

    def _return_position(self, state: Any) -> int:
        recurrent = self._exact.recurrent
        position = recurrent[0] if state is None else self._states.position(state, "return_state")
        if position not in recurrent:
            raise ValueError(
                f"return_state {self._states.show([position])} is transient, so cycles need not "
                f"end. Choose one of {self._states.show(recurrent)}."
            )
        return int(position)

    def _time_shares(self) -> Array:
        shares = self._exact.stationary * self._holding
        return shares / shares.sum()

    def _excess(self, functions: Array) -> Array:
        """(f − mean)·h for each column: the cost of a visit, less the mean's share."""
        shares = self._time_shares()
        functions = functions - functions[np.argmax(shares)]
        return (functions - shares @ functions) * self._holding[:, None]

    def _step_covariance(self, functions: Any, holding: str) -> Array:
        one_of(holding, "holding", ("random", "mean"))
        excess = self._excess(self._states.matrix(functions, "functions"))
        factor = self._exact.covariance_factor(excess)
        if holding == "random":
            spread = np.sqrt(self._exact.stationary) * self._holding_spread / self._holding
            factor = np.vstack([factor, excess * spread[:, None]])
        return factor.T @ factor


def require_chain(chain: Any) -> None:
    if not isinstance(chain, MarkovChain):
        raise ValueError(
            f"chain must be a MarkovChain, not {type(chain).__name__}. Wrap it in one."
        )
