"""Heidelberger's controls for a finite chain, and the exact variance they remove.

Each control is Pu − u for some u, so its steady-state mean is zero. With g = f·h:

``"multiple"``
    Pʲg − g: the j-th of the multiple estimates, less the first.
``"uniformized"``
    (Uʲf − f)·h, with U the uniformised matrix. In discrete time it equals "multiple".
``"gauss_seidel"``, ``"jacobi"``
    u is the j-th sweep on y = g + ₀Py, set to 0 at the return state. The solution y is the
    cost until the next return, and ₀P is P without the return state's column.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from cvlib._arguments import one_of, whole_number
from cvlib._regression import independent_columns, lengths, triangular
from cvlib._types import EPSILON, Array
from cvlib.markov._chain import MarkovChain, require_chain
from cvlib.markov._jit import kernel

METHODS = ("multiple", "uniformized", "gauss_seidel", "jacobi")


def controls(
    chain: MarkovChain,
    f: Any,
    *,
    k: int = 3,
    method: str = "multiple",
    return_state: Any = None,
    initial: Any = None,
) -> Any:
    """`k` functions of the state with steady-state mean zero, one in each column.

    Add a column to `f` to get another estimator of f's mean. `method` is "multiple",
    "uniformized", "gauss_seidel" or "jacobi". The last two sweep in state order from
    `initial` (by default 0), a guess at the cost until the chain next enters
    `return_state` (by default the first recurrent state).
    """
    columns = per_visit(chain, chain._states.vector(f), k, method, return_state, initial)
    return chain._states.labelled(columns / chain._holding[:, None])


def variance_ratios(
    chain: MarkovChain,
    f: Any,
    *,
    k: int = 3,
    method: str = "multiple",
    return_state: Any = None,
    initial: Any = None,
) -> Array:
    """The exact R₁², ..., R_k²: the variance left by the first 1, ..., k `controls`.

    Each is a fraction of the plain estimator's variance, with stays replaced by their means.
    """
    cost = chain._states.vector(f)
    columns = per_visit(chain, cost, k, method, return_state, initial)
    excess = chain._excess(cost[:, None])
    factor = chain._exact.covariance_factor(np.column_stack([columns, excess]))
    plain = lengths(factor[:, -1])
    if plain <= 8 * EPSILON * lengths(excess[:, 0] * np.sqrt(chain._exact.stationary)):
        raise ValueError("f has no asymptotic variance to reduce. Its plain average is exact.")
    kept = independent_columns(factor[:, :-1], np.zeros(columns.shape[1]))
    # Below row j of the last column lies what the first j controls leave unexplained.
    left = triangular(factor[:, [*kept, -1]])[:, -1] / plain
    used = np.searchsorted(kept, np.arange(columns.shape[1]), side="right")
    return np.cumsum(left[::-1] ** 2)[::-1][used]


def per_visit(
    chain: MarkovChain, f: Array, k: int, method: str, return_state: Any, initial: Any
) -> Array:
    """The controls as costs for each visit, not as rates."""
    require_chain(chain)
    k = whole_number(k, "k", least=0, most=100)
    if one_of(method, "method", METHODS) in ("gauss_seidel", "jacobi"):
        y = np.zeros(len(f)) if initial is None else chain._states.vector(initial, "initial")
        home = chain._return_position(return_state)
        columns = _sweeps(chain, f * chain._holding, y.copy(), home, method == "gauss_seidel")
    elif initial is not None:
        raise ValueError(f"initial starts the sweeps, and method {method!r} makes none. Omit it.")
    else:
        if return_state is not None:
            chain._return_position(return_state)
        columns = _powers(chain, f, method == "uniformized")
    return np.array(list(islice(columns, k))).reshape(k, len(f)).T


def _powers(chain: MarkovChain, f: Array, uniformized: bool) -> Iterator[Array]:
    h = chain._holding
    # U = I + (P − I)·h_min/h moves as the chain does, at the pace of its fastest state.
    pace, power = (h.min() / h, f) if uniformized else (1.0, f * h)
    power, total = power - np.median(power), np.zeros(len(f))
    while True:
        change = pace * chain._exact.drift(power)
        power, total = power + change, total + change
        yield total * h if uniformized else total


def _sweeps(chain: MarkovChain, g: Array, y: Array, home: int, in_place: bool) -> Iterator[Array]:
    exact = chain._exact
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
