"""A chain as the library works on it: by position, with plain arrays."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvlib._inputs.arguments import one_of
from cvlib._inputs.types import Array, StateFunction, StateFunctions
from cvlib.markov._alias import AliasTable
from cvlib.markov._exact import Analysis
from cvlib.markov._states import States


@dataclass(frozen=True, eq=False)
class Process:
    """The jump chain, and the mean and standard deviation of a stay in each state."""

    exact: Analysis
    holding: Array
    holding_spread: Array

    @property
    def states(self) -> States:
        return self.exact.states

    @cached_property
    def alias(self) -> AliasTable:
        return AliasTable(self.exact.P)

    @property
    def discrete(self) -> bool:
        return bool((self.holding == 1).all() and not self.holding_spread.any())

    def start_position(self, start: Hashable) -> int:
        return 0 if start is None else self.states.position(start, "start")

    def return_position(self, state: Hashable) -> int:
        recurrent = self.exact.recurrent
        position = recurrent[0] if state is None else self.states.position(state, "return_state")
        if position not in recurrent:
            raise ValueError(
                f"return_state {self.states.show([position])} is transient, so cycles need not "
                f"end. Choose one of {self.states.show(recurrent)}."
            )
        return int(position)

    def running_cost(self, f: StateFunction) -> Array:
        """A cost that accrues until absorption, and so never in an absorbing state."""
        cost = self.states.vector(f)
        if cost.any() and self.exact.transient.any() and not cost[self.exact.transient].any():
            raise ValueError(
                "f is zero except in the absorbing state "
                f"{self.states.show(np.flatnonzero(cost))}, where no cost accrues, so its total "
                "would be 0. For the chance of ending there, charge each transient state its rate "
                "of moving there."
            )
        return cost

    def time_shares(self) -> Array:
        shares = self.exact.stationary * self.holding
        return shares / shares.sum()

    def excess(self, functions: Array) -> Array:
        """(f − mean)·h for each column: the cost of a visit, less the mean's share."""
        shares = self.time_shares()
        functions = functions - functions[np.argmax(shares)]
        return (functions - shares @ functions) * self.holding[:, None]

    def step_covariance(self, functions: StateFunctions, holding: str) -> Array:
        one_of(holding, "holding", ("random", "mean"))
        excess = self.excess(self.states.matrix(functions, "functions"))
        factor = self.exact.covariance_factor(excess)
        if holding == "random":
            spread = np.sqrt(self.exact.stationary) * self.holding_spread / self.holding
            factor = np.vstack([factor, excess * spread[:, None]])
        return factor.T @ factor
