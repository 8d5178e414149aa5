"""The best fixed split of the work, and the estimate from samples already in hand."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.layout import cut
from cvlib._blocks.sums import BlockSums
from cvlib._inference.announce import announce_dropped, announced
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer
from cvlib._influence.errors import welch
from cvlib._influence.linearisation import Comparison, Error, Means, Sample
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import WITHOUT_BLOCKS
from cvlib._inputs.arguments import listing
from cvlib._inputs.labels import check_same_rows, index_of, order_of, spelling
from cvlib._inputs.tables import Table, as_array, check_paired, read_column, read_table
from cvlib._inputs.types import Array, Columns
from cvlib._numerics.least_squares import lengths


class Split(NamedTuple):
    """The best use of the paired and auxiliary simulations."""

    fraction: Array  # p*: the share of the work for the auxiliary simulation
    correction: Array  # α̃*: the factor on the coefficient that a known mean would get
    speedup: Array  # over the average of x from the paired simulation


def optimal_split(r2: ArrayLike, rho2: ArrayLike) -> Split:
    """The best fixed split of the work between the paired and the auxiliary simulation.

    Parameters
    ----------
    r2
        The cost × variance of y in the auxiliary simulation, over that in the paired one.
    rho2
        The squared correlation of x and y. The two arguments broadcast.

    Returns
    -------
    Split
        The `fraction` of the work for the auxiliary simulation, the `correction` to the coefficient
        that a known mean would get, and the `speedup` over the paired average.

    Notes
    -----
    Where ρ² ≤ r² the control is no use, and the result is (0, 0, 1). Otherwise

        correction = 1 − r·√((1 − ρ²) / (ρ²(1 − r²)))

        fraction = r²·correction / (1 − correction + r²·correction)

        speedup = 1 / (√((1 − ρ²)(1 − r²)) + r|ρ|)²

    References
    ----------
    Emsermann and Simon (2002), "Improving Simulation Efficiency with Quasi Control Variates",
    Theorem 2.1.

    Examples
    --------
    >>> import cvlib
    >>> [round(float(value), 4) for value in cvlib.quasi.optimal_split(r2=0.01, rho2=0.9)]
    [0.2239, 0.9665, 5.9631]
    """
    check_same_rows(index_of(r2), index_of(rho2), "r2 and rho2")
    r2, rho2 = _in_range(r2, "r2", math.inf), _in_range(rho2, "rho2", 1)
    try:
        np.broadcast(r2, rho2)
    except ValueError:
        raise ValueError(
            f"r2 and rho2 have shapes {r2.shape} and {rho2.shape}. Match them."
        ) from None
    return unchecked_split(r2, rho2)


def unchecked_split(r2: Array | float, rho2: Array | float) -> Split:
    gains = rho2 > r2
    r2, rho2 = np.where(gains, r2, 0.25)[()], np.where(gains, rho2, 0.5)[()]
    r, noise = np.sqrt(r2), np.sqrt((1 - rho2) / (1 - r2)) / np.sqrt(rho2)
    # This is 1 − r·noise, in a form that does not cancel as ρ² nears r².
    correction = (rho2 - r2) / (rho2 * (1 - r2) * (1 + r * noise))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        fraction = np.where(rho2 == 1, 1.0, r * correction / (noise + r * correction))
        speedup = 1 / (np.sqrt((1 - rho2) * (1 - r2)) + r * np.sqrt(rho2)) ** 2
    values = (fraction, 0.0), (correction, 0.0), (np.maximum(speedup, 1), 1.0)
    return Split(*(np.where(gains, value, otherwise)[()] for value, otherwise in values))


def _in_range(data: ArrayLike, name: str, most: float) -> Array:
    try:
        values = as_array(data, name).astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, not {data!r}.") from None
    for value in values[~((values >= 0) & (values <= most))]:
        allowed = "0 or more" if most > 1 else "between 0 and 1"
        raise ValueError(f"{name} must be {allowed}, not {value:g}.")
    return values


def quasi_control_variates(x: ArrayLike, y: Columns, y_alone: Columns) -> Estimate:
    """Estimate the mean of `x`, helped by controls `y` whose means are estimated.

    Parameters
    ----------
    x, y
        The target and the controls, from the same independent replications.
    y_alone
        Further, independent replications of the same controls.

    Returns
    -------
    Estimate
        Its standard error includes that of the estimated means.

    Notes
    -----
    The estimate is

        mean(x) − coefficients·(mean(y) − mean(y_alone)).

    With n paired and m further draws, the coefficients are m/(n + m) times the regression of x on
    y.

    References
    ----------
    Emsermann and Simon (2002), "Improving Simulation Efficiency with Quasi Control Variates",
    Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(10_000)
    >>> estimate = cvlib.quasi_control_variates(np.exp(u[:500]), u[:500], y_alone=u[500:])
    >>> print(f"{estimate.value:.3f} ± {estimate.standard_error:.3f}")
    1.721 ± 0.006
    """
    target, paired = read_column(x, "x"), read_table(y, "y")
    check_paired(target, paired)
    extra = _matching(read_table(y_alone, "y_alone"), paired)
    n, m, near = paired.rows, len(extra), paired.matrix()
    _refuse_shared_draws(near, extra)
    origin = extra[0]
    near, extra = near - origin, extra - origin
    # The regression is read at the mean of all the controls seen, which makes it optimal.
    pooled = (near.sum(axis=0) + extra.sum(axis=0)) / (n + m)
    sums = BlockSums.of_observations([*target.columns, *near.T], pooled)
    sums = replace(sums, magnitude=np.append(0, np.abs(origin)))
    labels = [paired.label(j) for j in range(len(origin))]
    found = linearise(cut(sums, None), labels, WITHOUT_BLOCKS, means=Means.ESTIMATED)
    announce_dropped(found)
    assert found.controls is not None
    # Each draw of y, paired or alone, also moves the mean at which the regression is read.
    on_mean = np.concatenate([near - pooled, extra - pooled]) @ found.coefficients / (n + m)
    each = float(lengths(on_mean)) / math.sqrt(n + m - 1)  # the error from one such draw
    (regression,) = found.samples
    assert regression.textbook is not None
    together = Sample.of(
        found.controls.fit.leave_one_out() + on_mean[:n] - on_mean[:n].mean(),
        (target.columns[0] - found.plain_value) / (n - 1),
        textbook=welch([regression.textbook, Error(each * math.sqrt(n), n + m - 1)]),
        residual=regression.influence,
        plain_textbook=regression.plain_textbook,
        sketches=regression.sketches,
        fitted_exactly=regression.fitted_exactly,
    )
    alone = Sample.of(
        on_mean[n:] - on_mean[n:].mean(),
        np.zeros(m),
        name="y_alone",
        textbook=Error(each * math.sqrt(m), n + m - 1),
    )
    found = replace(
        found,
        coefficients=paired.named(found.coefficients * m / (n + m)),
        samples=[together, alone],
        comparisons=list(map(_comparison, near.T, extra.T, labels)),
    )
    return announced(infer(found).estimate)


def _comparison(paired: Array, alone: Array, label: str) -> Comparison:
    both = np.concatenate([paired, alone])
    spread = float(lengths(both - both.mean())) / math.sqrt(len(both) - 1)
    error = Error(spread * math.sqrt(1 / len(paired) + 1 / len(alone)), len(both) - 2)
    return Comparison(paired.mean() - alone.mean(), error, f"control {label} in y and in y_alone")


def _refuse_shared_draws(paired: Array, alone: Array) -> None:
    """A mean estimated from the paired draws themselves would claim a gain that is not there."""
    if len(paired) < 20 or len(alone) < len(paired):
        return
    head = paired[:200]
    distinct = len(np.unique(head[:, 0]))
    # A control with few values repeats them anyway, so there only a whole stretch counts.
    if distinct == len(head):
        everywhere = all(value in alone[:, 0] for value in head[:20, 0])
        shared = everywhere and len(np.unique(alone[:2000, 0])) == len(alone[:2000])
    else:
        varied = int(np.count_nonzero(head[:, 0] != np.median(head[:, 0]))) >= 10
        shared = varied and any(
            np.array_equal(paired, part) for part in (alone[: len(paired)], alone[-len(paired) :])
        )
    if shared:
        raise ValueError(
            "y_alone holds the draws of y, so its mean is not independent of them. Give only the "
            "further draws."
        )


def _matching(alone: Table, paired: Table) -> Array:
    """The columns of `alone`, in the order of those of `paired`."""
    if len(alone.columns) != len(paired.columns):
        raise ValueError(
            f"y has {len(paired.columns)} column(s) but y_alone has {len(alone.columns)}. "
            "Give the same controls in both."
        )
    if not alone.rows:
        raise ValueError("y_alone is empty. Without further draws of y, use the plain average.")
    if len(paired.columns) == 1 or not (alone.names and paired.names):
        return alone.matrix()
    if {*map(spelling, alone.names)} != {*map(spelling, paired.names)}:
        raise ValueError(
            f"y has the columns {listing(paired.names)} but y_alone has {listing(alone.names)}."
        )
    return alone.matrix()[:, order_of(alone.names, paired.names, "y_alone", "control")]
