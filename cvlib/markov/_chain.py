"""Finite Markov chains in discrete time, in continuous time, and with general holding times."""

from collections.abc import Hashable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cvlib._execution.parallel import progress_bar
from cvlib._inputs.arguments import generator, whole_number
from cvlib._inputs.types import Array, Labelled, Matrix, Seed, StateFunction, StateFunctions
from cvlib.markov._exact import Analysis
from cvlib.markov._matrix import read_rates, read_transitions
from cvlib.markov._process import Process


class Moments(NamedTuple):
    """A mean and a variance for each starting state."""

    mean: Labelled
    variance: Labelled


class MarkovChain:
    """A finite chain with transition matrix `P`: dense, sparse, or a labelled DataFrame.

    A cost `f` may be a number, an array, a Series, a mapping, or a function of the state's label. A
    labelled chain answers in Series.

    Parameters
    ----------
    P
        Row i holds the probabilities of the state that follows i.
    normalize
        Divide each row by its sum, so that rounded probabilities, percentages and counts all serve.

    Notes
    -----
    With π = πP and h the mean stay in each state, the steady-state mean of f is π(f·h)/πh. Linear
    systems are solved by the elimination of Grassmann, Taksar and Heyman, which never subtracts.

    References
    ----------
    Heidelberger (1977), "Variance Reduction Techniques for the Simulation of Markov Processes".

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> chain.stationary_distribution().round(4).tolist()
    [0.75, 0.25]
    >>> round(chain.mean(lambda state: 10 * state), 4)
    2.5
    """

    def __init__(self, P: Matrix, *, normalize: bool = False) -> None:
        matrix, states = read_transitions(P, normalize)
        self._process = Process(
            Analysis(matrix, states), np.ones(states.count), np.zeros(states.count)
        )

    @classmethod
    def from_rates(cls, Q: Matrix) -> Self:
        """A continuous-time chain from its rates, with the diagonal either filled in or zero."""
        matrix, rates, states = read_rates(Q)
        chain = cls.__new__(cls)
        chain._process = Process(Analysis(matrix, states), 1 / rates, 1 / rates)
        return chain

    @classmethod
    def semi_markov(
        cls,
        P: Matrix,
        holding_times: StateFunction,
        *,
        holding_variances: StateFunction = 0,
        normalize: bool = False,
    ) -> Self:
        """A process that moves by `P` after a stay with the given mean and variance.

        The length of a stay depends on the current state alone, not on the next.
        """
        chain = cls(P, normalize=normalize)
        means = chain._process.states.vector(holding_times, "holding_times")
        variances = chain._process.states.vector(holding_variances, "holding_variances")
        for fault, bad in [
            ("holding_times must be positive", means <= 0),
            ("holding_variances must not be negative", variances < 0),
        ]:
            if bad.any():
                raise ValueError(
                    f"{fault}: see state {chain._process.states.show(np.flatnonzero(bad))}."
                )
        chain._process = Process(chain._process.exact, means.copy(), np.sqrt(variances))
        return chain

    def __len__(self) -> int:
        return self._process.states.count

    def __repr__(self) -> str:
        return f"MarkovChain({len(self):,} states, {self._process.exact.P.nnz:,} moves)"

    @property
    def states(self) -> pd.Index:
        """The states' labels, or 0, 1, ... if they have none."""
        return self._process.states.names

    @property
    def transition_matrix(self) -> sparse.csr_array:
        """A sparse copy of P; in continuous time, of the jump chain."""
        return self._process.exact.P.copy()

    @property
    def holding_times(self) -> Labelled:
        """The mean length of a stay in each state; 1 in discrete time."""
        return self._process.states.labelled(self._process.holding)

    def stationary_distribution(self) -> Labelled:
        """The long-run fraction of time in each state. The chain may be periodic."""
        return self._process.states.labelled(self._process.time_shares())

    def mean(self, f: StateFunction) -> float:
        """The steady-state mean of `f`."""
        return float(self._process.time_shares() @ self._process.states.vector(f))

    def solve_poisson(self, f: StateFunction) -> Labelled:
        """The u with u − Pu = (f − mean)·h, that is −Qu = f − mean, and steady-state mean 0."""
        u = self._process.exact.poisson(
            self._process.excess(self._process.states.vector(f)[:, None])
        )[:, 0]
        return self._process.states.labelled(u - self._process.time_shares() @ u)

    def asymptotic_variance(self, f: StateFunction, *, holding: str = "random") -> float:
        """The limit of t × the variance of the time average of `f` up to time t.

        ``holding="mean"`` replaces each stay by its mean, as `steady_state` does.
        """
        return float(
            self.asymptotic_covariance(self._process.states.vector(f), holding=holding)[0, 0]
        )

    def asymptotic_covariance(self, functions: StateFunctions, *, holding: str = "random") -> Array:
        """The matrix form of `asymptotic_variance`, for one function in each column."""
        return self._process.step_covariance(functions, holding) / (
            self._process.exact.stationary @ self._process.holding
        )

    def cycle_covariance(
        self, functions: StateFunctions, *, return_state: Hashable = None, holding: str = "random"
    ) -> Array:
        """The covariance of Y − rτ over a cycle of length τ between visits to `return_state`.

        Y holds each function's total over the cycle, and r its steady-state mean.
        """
        frequency = self._process.exact.stationary[self._process.return_position(return_state)]
        if frequency < np.finfo(float).tiny:
            raise ValueError(
                "return_state is visited with a probability below 1e-308, so the covariance "
                "overflows. Choose a frequent state."
            )
        return self._process.step_covariance(functions, holding) / frequency

    def absorption_moments(self, f: StateFunction = 1) -> Moments:
        """The mean and variance of the total of `f` until absorption, from each state.

        The values of `f` in absorbing states play no part.
        """
        cost, taboo = self._process.running_cost(f), self._process.exact.to_absorption
        mean = taboo.totals(cost * self._process.holding)
        local = self._process.exact.step_variance(mean) + (cost * self._process.holding_spread) ** 2
        return Moments(
            self._process.states.labelled(mean), self._process.states.labelled(taboo.totals(local))
        )

    def simulate(
        self, steps: int, *, start: Hashable = None, rng: Seed = None, progress: bool | None = None
    ) -> Array:
        """The first `steps` states visited, beginning with `start` (by default the first state).

        In continuous time this is the jump chain: pair it with `holding_times`.
        """
        steps = whole_number(steps, "steps", most=2e9)
        state = self._process.start_position(start)
        path = np.empty(steps, dtype=np.int64)
        done = 0
        with progress_bar(steps, "steps", progress) as bar:
            for stretch, _ in self._process.alias.walk(state, steps, generator(rng)):
                path[done : done + len(stretch)] = stretch
                done += len(stretch)
                bar.update(len(stretch))
        return (
            path
            if self._process.states.labels is None
            else self._process.states.labels.to_numpy()[path]
        )


def process_of(chain: object) -> Process:
    if not isinstance(chain, MarkovChain):
        raise ValueError(
            f"chain must be a MarkovChain, not {type(chain).__name__}. Wrap it in one."
        )
    return chain._process
