"""Regeneration on a general state space, and the variance of a regenerative average.

Suppose the transition density satisfies p(x, y) ≥ s(x)ν(y). Then each step can be read as a
fresh draw from ν with probability s(x)ν(y)/p(x, y), decided after the path is simulated.
Such steps cut the path into independent cycles. A minorisation of several steps at once
gives cycles that are 1-dependent: only neighbours are correlated.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cvlib._arguments import function, generator
from cvlib._blocks import Cycles
from cvlib._estimate import warn
from cvlib._inputs import as_array, check_paired, read_column, read_table, read_vector
from cvlib._types import Array, Seed
from cvlib._variance_form import VarianceForm

__all__ = ["split", "variance"]


class Variance(NamedTuple):
    """A time-average variance constant, and its gradient if one was asked for."""

    value: float
    gradient: Array | None


def split(
    path: Any,
    density: Callable[[Any, Any], Any],
    minorant: Callable[[Any, Any], Any],
    *,
    rng: Seed = None,
) -> Array:
    """The positions in `path` at which cycles begin, ready for `Cycles`.

    ``density(x, y)`` is p(x, y) and ``minorant(x, y)`` is s(x)ν(y). Each is called once, with
    the states before and after every step. The minorant must be such a product, which no
    check can confirm. Use other random numbers here than those that made the path.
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


def variance(x: Any, cycles: Cycles, *, jacobian: Any = None) -> Variance:
    """Estimate the limit of n × the variance of the mean of `x`, from its `cycles`.

    For ``Cycles(starts, one_dependent=True)`` this is estimator (4) of Kim and Henderson
    (2007). If `x` depends on parameters, `jacobian` holds its derivative in each, one in each
    column, and the result has the gradient too.
    """
    if not isinstance(cycles, Cycles):
        raise ValueError(f"cycles must be Cycles(starts), not {type(cycles).__name__}.")
    target = read_column(x, "x")
    values = target.matrix()[:, 0]
    form = VarianceForm(values, cycles)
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
