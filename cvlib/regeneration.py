"""Regeneration on a general state space, and the variance of a regenerative average.

Suppose the transition density satisfies p(x, y) ≥ s(x)ν(y). Then each step can be read as a
fresh draw from ν with probability s(x)ν(y)/p(x, y), decided after the path is simulated.
Such steps cut the path into independent cycles. A minorisation of several steps at once
gives cycles that are 1-dependent: only neighbours are correlated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.partitions import Cycles
from cvlib._blocks.variance_form import VarianceForm
from cvlib._inference.announce import warn
from cvlib._inputs.arguments import function, generator
from cvlib._inputs.tables import as_array, check_paired, read_column, read_table, read_vector
from cvlib._inputs.types import Array, Columns, Seed

__all__ = ["split", "variance"]


class Variance(NamedTuple):
    """A time-average variance constant, and its gradient if one was asked for."""

    value: float
    gradient: Array | None


def split(
    path: ArrayLike,
    density: Callable[[Array, Array], ArrayLike],
    minorant: Callable[[Array, Array], ArrayLike],
    *,
    rng: Seed = None,
) -> Array:
    """The positions in `path` at which cycles begin, ready for `Cycles`.

    Parameters
    ----------
    path
        The states, one in each row.
    density, minorant
        ``density(x, y)`` is p(x, y) and ``minorant(x, y)`` is s(x)ν(y). Each is called once, with
        the states before and after every step. The minorant must be such a product, which no check
        can confirm.
    rng
        A seed or a generator. Use other random numbers than those that made the path.

    Returns
    -------
    ndarray
        The increasing positions.

    Notes
    -----
    After a step from x to y, a cycle begins at y with probability s(x)ν(y)/p(x, y).

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", Section 6.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(1)
    >>> x = lfilter([1], [1, -0.5], rng.standard_normal(100_000))
    >>> starts = cvlib.regeneration.split(
    ...     x,
    ...     density=lambda x, y: np.exp(-((y - 0.5 * x) ** 2) / 2),
    ...     minorant=lambda x, y: (abs(x) <= 1) * np.exp(-((abs(y) + 0.5) ** 2) / 2),
    ...     rng=rng,
    ... )
    >>> round(len(starts) / len(x), 2)  # regenerations a step
    0.38
    """
    states = as_array(path, "path")
    if states.ndim == 0 or len(states) < 2:
        raise ValueError("path must hold at least two states, one in each row.")
    whole, part = (
        read_vector(function(f, name, "(x, y)")(states[:-1], states[1:]), name, len(states) - 1)
        for name, f in [("density", density), ("minorant", minorant)]
    )
    for step in np.flatnonzero((part < 0) | (part > whole * (1 + 1e-9))):
        raise ValueError(
            f"minorant is {part[step]:g} at step {step}, where density is {whole[step]:g}. "
            "It must lie between 0 and the density."
        )
    return np.flatnonzero(generator(rng).random(len(whole)) * whole < part) + 1


def variance(x: ArrayLike, cycles: Cycles, *, jacobian: Columns | None = None) -> Variance:
    """Estimate the limit of n × the variance of the mean of `x`, from its `cycles`.

    Parameters
    ----------
    x
        One value for each step.
    cycles
        `Cycles` of the same run.
    jacobian
        If `x` depends on parameters, its derivative in each, one in each column.

    Returns
    -------
    Variance
        The `value`, and its `gradient` if there is a `jacobian`.

    Notes
    -----
    With Zₖ the centred sum over cycle k, independent cycles give ΣZₖ²/n. ``Cycles(starts,
    one_dependent=True)`` gives

        Σ(Zₖ² + 2 Zₖ Zₖ₊₁) / n,

    which can be negative.

    References
    ----------
    Kim and Henderson (2007), "Non-linear Control Variates for Regenerative Steady-State
    Simulation", equation (4).

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> chain = cvlib.MarkovChain([[0.9, 0.1], [0.3, 0.7]])
    >>> path = chain.simulate(10**6, rng=1)
    >>> round(cvlib.regeneration.variance(path, cvlib.Cycles(path == 0)).value, 2)
    0.75
    >>> round(chain.asymptotic_variance([0, 1]), 2)
    0.75
    """
    if not isinstance(cycles, Cycles):
        raise ValueError(f"cycles must be Cycles(starts), not {type(cycles).__name__}.")
    target = read_column(x, "x")
    values = target.matrix()[:, 0]
    form = VarianceForm(values, cycles, target.index)
    scores, gradient = form.scores(values), None
    if jacobian is not None:
        slopes = read_table(jacobian, "jacobian")
        check_paired(target, slopes)
        gradient = form.gradient(scores, form.scores(slopes.matrix()))
    if (value := form.variance(scores)) < 0:
        warn(
            f"The variance estimate from {form.blocks:,} 1-dependent cycles is negative. "
            "Run longer, or drop one_dependent if the cycles are independent."
        )
    return Variance(value, gradient)
