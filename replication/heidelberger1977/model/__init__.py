"""The paper's example: the number of customers in an M/M/1 queue of finite capacity."""

import numpy as np
from numpy.typing import NDArray

import cvlib
from replication.papers import published

PUBLISHED = published(__file__)
CAPACITY = PUBLISHED["capacity"]
RHOS = [float(rho) for rho in PUBLISHED["multiple"]]


def queue(rho: float, capacity: int) -> tuple[cvlib.MarkovChain, NDArray[np.float64]]:
    """The chain with arrival rate `rho` and service rate 1, and its cost: the queue length."""
    rates = rho * np.eye(capacity + 1, k=1) + np.eye(capacity + 1, k=-1)
    return cvlib.MarkovChain.from_rates(rates), np.arange(capacity + 1.0)


def cost_until_empty(rho: float, capacity: int) -> NDArray[np.float64]:
    """The paper's y for return state 0, which the Gauss-Seidel sweeps approach."""
    rates = rho * np.eye(capacity + 1, k=1) + np.eye(capacity + 1, k=-1)
    rates[0] = 0
    y = np.array(cvlib.MarkovChain.from_rates(rates).absorption_moments(range(capacity + 1)).mean)
    y[0] = y[1]  # an empty queue costs nothing, and its next state is 1
    return y
