"""Heidelberger's controls for a finite chain, and the exact variance they remove."""

from collections.abc import Hashable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from cvlib._inputs.arguments import one_of, whole_number
from cvlib._inputs.types import EPSILON, Array, StateFunction
from cvlib._numerics.least_squares import independent_columns, lengths, triangular
from cvlib.markov._chain import MarkovChain, process_of
from cvlib.markov._jit import kernel
from cvlib.markov._process import Process

METHODS = ("multiple", "uniformized", "gauss_seidel", "jacobi")


def controls(
    chain: MarkovChain,
    f: StateFunction,
    *,
    k: int = 3,
    method: str = "multiple",
    return_state: Hashable = None,
    initial: StateFunction | None = None,
) -> Array | pd.DataFrame:
    """`k` functions of the state with steady-state mean zero, one in each column.

    Add a column to `f` to get another estimator of f's mean.

    Parameters
    ----------
    chain, f
        A `MarkovChain`, and the cost in each state.
    k
        How many controls.
    method
        "multiple", "uniformized", "gauss_seidel" or "jacobi". The last two sweep in state order.
    return_state
        The state whose next entry ends the cost that the sweeps solve for. By default the first
        recurrent one.
    initial
        A guess at that cost, from which the sweeps start. By default 0.

    Returns
    -------
    ndarray or DataFrame
        A row for each state.

    Notes
    -----
    Each control is Pu − u for some u. In discrete time "multiple" gives Pʲf − f. The documentation
    of `cvlib.markov` has the others.

    References
    ----------
    Heidelberger (1977), "Variance Reduction Techniques for the Simulation of Markov Processes".

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> cvlib.markov.controls(chain, [0, 1], k=2).round(4).tolist()
    [[0.1, 0.16], [-0.3, -0.48]]
    """
    process = process_of(chain)
    columns = per_visit(process, process.states.vector(f), k, method, return_state, initial)
    return process.states.labelled_rows(columns / process.holding[:, None])


def variance_ratios(
    chain: MarkovChain,
    f: StateFunction,
    *,
    k: int = 3,
    method: str = "multiple",
    return_state: Hashable = None,
    initial: StateFunction | None = None,
) -> Array:
    """The exact R₁², ..., R_k²: the variance left by the first 1, ..., k `controls`.

    Parameters
    ----------
    chain, f, k, method, return_state, initial
        As in `controls`.

    Returns
    -------
    ndarray
        Each is a fraction of the plain estimator's variance, with stays replaced by their means.

    Notes
    -----
    With Σ the covariance of the first j + 1 estimates and e a vector of ones, Rⱼ² = 1/(Σ₀₀ ·
    eᵀΣ⁻¹e). The example is a row of the paper's Table 1.

    References
    ----------
    Heidelberger (1977), "Variance Reduction Techniques for the Simulation of Markov Processes".

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> queue = cvlib.MarkovChain.from_rates(0.9 * np.eye(15, k=1) + np.eye(15, k=-1))
    >>> cvlib.markov.variance_ratios(queue, np.arange(15), k=3).round(4).tolist()
    [0.605, 0.2659, 0.1148]
    """
    process = process_of(chain)
    cost = process.states.vector(f)
    columns = per_visit(process, cost, k, method, return_state, initial)
    excess = process.excess(cost[:, None])
    factor = process.exact.covariance_factor(np.column_stack([columns, excess]))
    plain = lengths(factor[:, -1])
    if plain <= 8 * EPSILON * lengths(excess[:, 0] * np.sqrt(process.exact.stationary)):
        raise ValueError("f has no asymptotic variance to reduce. Its plain average is exact.")
    kept = independent_columns(factor[:, :-1], np.zeros(columns.shape[1]))
    # Below row j of the last column lies what the first j controls leave unexplained.
    left = triangular(factor[:, [*kept, -1]])[:, -1] / plain
    used = np.searchsorted(kept, np.arange(columns.shape[1]), side="right")
    return np.cumsum(left[::-1] ** 2)[::-1][used]


def per_visit(
    process: Process,
    f: Array,
    k: int,
    method: str,
    return_state: Hashable,
    initial: StateFunction | None,
) -> Array:
    """The controls as costs for each visit, not as rates."""
    k = whole_number(k, "k", least=0, most=100)
    if one_of(method, "method", METHODS) in ("gauss_seidel", "jacobi"):
        y = np.zeros(len(f)) if initial is None else process.states.vector(initial, "initial")
        home = process.return_position(return_state)
        columns = _sweeps(process, f * process.holding, y.copy(), home, method == "gauss_seidel")
    elif initial is not None:
        raise ValueError(f"initial starts the sweeps, and method {method!r} makes none. Omit it.")
    else:
        if return_state is not None:
            process.return_position(return_state)
        columns = _powers(process, f, method == "uniformized")
    return np.array(list(islice(columns, k))).reshape(k, len(f)).T


def _powers(process: Process, f: Array, uniformized: bool) -> Iterator[Array]:
    h = process.holding
    # U = I + (P − I)·h_min/h moves as the chain does, at the pace of its fastest state.
    pace, power = (h.min() / h, f) if uniformized else (1.0, f * h)
    power, total = power - np.median(power), np.zeros(len(f))
    while True:
        change = pace * process.exact.drift(power)
        power, total = power + change, total + change
        yield total * h if uniformized else total


def _sweeps(process: Process, g: Array, y: Array, home: int, in_place: bool) -> Iterator[Array]:
    exact = process.exact
    diagonal = np.where(np.arange(len(g)) == home, 1.0, exact.leaving)
    offsets, targets = exact.moves.indptr.astype(np.int64), exact.moves.indices.astype(np.int64)
    while True:
        y[home] = 0.0
        _sweep(
            offsets, targets, exact.moves.data, diagonal, g, home, y if in_place else y.copy(), y
        )
        yield exact.drift(y)


@kernel
def _sweep(
    offsets: Array,
    targets: Array,
    moves: Array,
    diagonal: Array,
    g: Array,
    home: int,
    old: Array,
    new: Array,
) -> None:
    for i in range(len(g)):
        if i != home:
            total = g[i]
            for entry in range(offsets[i], offsets[i + 1]):
                total += moves[entry] * old[targets[entry]]
            new[i] = total / diagonal[i]
