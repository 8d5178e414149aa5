"""The constants of the expansion: exact on a finite chain, or estimated from cycles.

On a chain, let g be centred, ĝ solve Poisson's equation for g, and S be the sum of g over n
steps from the law ν. With ψ = gĝᵀ + ĝgᵀ − ggᵀ and C = πψ,

    E S = (ν − νPⁿ)ĝ        E SSᵀ = Σ_{i<n} νPⁱψ − Σ_{i<n} νPⁱ[g(Pⁿ⁻ⁱĝ)ᵀ + transpose].

Each sum is its limit plus terms in powers of D = P − 1π, and those take log n products.
"""

import numpy as np

from cvlib._blocks.partitions import Cycles, cycle_edges
from cvlib._inference.announce import warn
from cvlib._inputs.arguments import whole_number
from cvlib._inputs.tables import read_table
from cvlib._inputs.types import Array, Columns, Start, StateFunctions
from cvlib.markov._chain import MarkovChain, process_of
from cvlib.small_sample._moments import LONGEST_RUN, Constants, Moments

_DENSE_STATES = 600
_MOST_WORK = 3e9  # products of a move and a column, when a larger chain is stepped
_FORGOTTEN = 1e-25  # of the start's influence
_FEWEST_CYCLES = 100


def chain_constants(
    chain: MarkovChain, functions: StateFunctions, *, start: Start = None
) -> Constants:
    """C, b and K for the averages of `functions`, one in each column, in discrete time.

    Parameters
    ----------
    chain
        A `MarkovChain` in discrete time.
    functions
        One function of the state in each column, or a list of functions.
    start
        A state or an initial law, by default the first state.

    Returns
    -------
    Constants
        On a periodic chain the terms of order 1/n oscillate, and b and K hold their averages.

    Notes
    -----
    With g centred, ĝ its solution of Poisson's equation and ν the initial law, b = νĝ and C = π(gĝᵀ
    + ĝgᵀ − ggᵀ). K takes a second such solution.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 4.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> constants = cvlib.small_sample.chain_constants(chain, [0, 1], start=0)
    >>> constants.bias.round(4).tolist(), constants.covariance.round(4).tolist()
    ([-0.625], [[0.75]])
    """
    return _Expansion(chain, functions, start).limit


def chain_moments(
    chain: MarkovChain, functions: StateFunctions, n: int, *, start: Start = None
) -> Moments:
    """The exact bias and covariance of the averages over the first `n` states visited.

    Parameters
    ----------
    chain, functions, start
        As in `chain_constants`.
    n
        The run length, up to 10¹⁸.

    Returns
    -------
    Moments
        Call `controls` or `multiple_estimates` on it for the coefficients.

    Notes
    -----
    The sum of a centred g has mean (ν − νPⁿ)ĝ, and its square follows likewise from powers of P.
    The cost grows as log n for up to 600 states. A larger chain is stepped until it has forgotten
    its start, and refused if that takes more than 3e9 operations.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 3.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> cvlib.small_sample.chain_moments(chain, [0, 1], n=2).bias.round(4).tolist()
    [-0.2]
    """
    n = whole_number(n, "n", most=LONGEST_RUN)
    expansion = _Expansion(chain, functions, start)
    decay = expansion.by_doubling if len(chain) <= _DENSE_STATES else expansion.by_stepping
    return Moments(n, expansion.limit, expansion.constants(*decay(n)))


class _Expansion:
    def __init__(self, chain: MarkovChain, functions: StateFunctions, start: Start) -> None:
        process = process_of(chain)
        if not process.discrete:
            raise ValueError(
                "chain must be a MarkovChain in discrete time. Uniformise a continuous-time one."
            )
        self._exact = exact = process.exact
        law = process.states.law(chain.states[0] if start is None else start)
        self._g = g = exact.centred(process.states.matrix(functions, "functions"))
        self._solution = exact.poisson(g)
        self._ahead = exact.P @ exact.poisson(self._solution)
        cross = g[:, :, None] * self._solution[:, None, :]
        psi = cross + cross.transpose(0, 2, 1) - g[:, :, None] * g[:, None, :]
        self._psi_solution = exact.poisson(psi.reshape(len(g), -1))
        factor = exact.covariance_factor(g)
        self._covariance = factor.T @ factor
        self._rows = np.vstack([law - exact.stationary, g.T * exact.stationary])
        self.limit = self.constants(0 * self._rows, 0 * g.T)

    def constants(self, rows: Array, carried: Array) -> Constants:
        """From the rows (ν − π, πg) times Dⁿ, and Σ_{i<n} (ν − π)Dⁱ diag(g) Dⁿ⁻ⁱ for each g."""
        spent = self._rows - rows
        bias = spent[0] @ self._solution
        tail = spent[1:] @ self._ahead + carried @ self._solution
        second = (spent[0] @ self._psi_solution).reshape(tail.shape) / 2 - tail
        return Constants(self._covariance, bias, second + second.T - np.outer(bias, bias))

    def by_doubling(self, n: int) -> tuple[Array, Array]:
        power = self._exact.P.toarray() - self._exact.stationary
        mixed = self._g.T[:, :, None] * power  # Σ_{i<m} Dⁱ diag(g) Dᵐ⁻ⁱ, for m = 1, 2, 4, ...
        rows, carried = self._rows, 0 * self._g.T
        while n:
            if np.abs(power).max() < _FORGOTTEN:
                return 0 * rows, 0 * carried
            if n % 2:
                rows, carried = rows @ power, carried @ power + rows[0] @ mixed
            if n := n // 2:
                power, mixed = power @ power, mixed @ power + power @ mixed
        return rows, carried

    def by_stepping(self, n: int) -> tuple[Array, Array]:
        exact, columns = self._exact, self._g.shape[1]
        backward, state = exact.P.T.tocsr(), np.vstack([self._rows, 0 * self._g.T]).T
        sizes = np.abs(self._g).max(axis=0)
        floor = _FORGOTTEN * np.concatenate([[1], sizes, sizes])
        allowed = int(_MOST_WORK / ((exact.P.nnz + 4 * len(state)) * state.shape[1]))
        for step in range(n):
            if (np.abs(state).sum(axis=0) <= floor).all():
                break
            if step > allowed:
                raise ValueError(
                    f"After {step:,} steps the chain has not forgotten its start, which is past "
                    f"the limit for over {_DENSE_STATES} states. Use chain_constants(...).at(n)."
                )
            state[:, -columns:] += state[:, :1] * self._g
            state = backward @ state - np.outer(exact.stationary, state.sum(axis=0))
        return state.T[:-columns], state.T[-columns:]


def cycle_constants(z: Columns, cycles: Cycles) -> Constants:
    """Estimate C, b and K from independent `cycles`, for a run that starts at a regeneration.

    Parameters
    ----------
    z
        A row for each step of one run, and a column for the target and for each control.
    cycles
        Independent `Cycles` of that run.

    Returns
    -------
    Constants
        Call `at` on it with the length of the short runs.

    Notes
    -----
    With Z the centred total over a cycle of length τ, C = E[ZZᵀ]/E[τ]. b and K are the constant
    terms in the renewal equations for the mean and the square of a sum.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 5.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> path = chain.simulate(10**6, rng=1)
    >>> constants = cvlib.small_sample.cycle_constants(path, cvlib.Cycles(path == 0))
    >>> constants.bias.round(2).tolist()  # exactly −0.625
    [-0.63]
    """
    if not isinstance(cycles, Cycles) or cycles.one_dependent:
        raise ValueError("cycles must be Cycles(starts), and the cycles independent.")
    table = read_table(z, "z")
    edges = cycle_edges(cycles, table.rows, table.index)
    g, lengths = table.matrix()[edges[0] : edges[-1]], np.diff(edges)
    if len(lengths) < _FEWEST_CYCLES:
        warn(
            f"Too few cycles: {len(lengths)}. The constants rest on the third moments of a "
            f"cycle, so use at least {_FEWEST_CYCLES}, and far more if they vary in length."
        )
    g, starts, steps = g - g.mean(axis=0), edges[:-1] - edges[0], len(g)
    totals, before = np.add.reduceat(g, starts), np.cumsum(g, axis=0) - g
    partial = before - np.repeat(before[starts], lengths, axis=0)
    # The constant terms in the renewal equations for E S and E SSᵀ.
    covariance, drift = totals.T @ totals / steps, lengths @ totals / steps
    bias = partial.mean(axis=0) - drift
    second = (partial.T @ partial - totals.T * lengths @ totals) / steps
    second += covariance * (lengths @ (lengths + 1.0)) / (2 * steps)
    second -= np.outer(drift, bias) + np.outer(bias, drift)
    return Constants(covariance, bias, second - np.outer(bias, bias))
