"""Linear controls for output already in hand."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._arguments import shown
from cvlib._blocks import Blocks, cut
from cvlib._estimate import Estimate, announced
from cvlib._inference import announce_dropped, infer, parts
from cvlib._inputs import Table, check_paired, read_column, read_durations, read_means, read_table
from cvlib._own_means import is_own_mean
from cvlib._sums import BlockSums
from cvlib._types import Array, ByLabel, Columns, Labelled

_OWN_MEAN = (
    "The stated mean of control {} is its own sample mean, which tells nothing, so the control "
    "was not used. Give the true mean, or estimate it from further draws with "
    "quasi_control_variates. If the rows were balanced by design, as antithetic pairs are, pass "
    "blocks=Groups(labels)."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WeightedEstimate(Estimate):
    """An `Estimate` from `multiple_estimates`. The `weights` on the columns sum to 1."""

    weights: Labelled


def control_variates(
    x: ArrayLike,
    controls: Columns | None = None,
    means: ArrayLike | ByLabel | None = None,
    *,
    blocks: Blocks = None,
    durations: ArrayLike | None = None,
) -> Estimate:
    """Estimate the mean of `x`, helped by `controls` whose `means` are known.

    Parameters
    ----------
    x
        One value for each observation.
    controls
        One row for each observation and one column for each control: an array, Series,
        DataFrame or mapping of columns. Leave it out for the plain average.
    means
        The exact mean of each control: one number for all, a sequence, or a mapping or
        Series by name.
    blocks
        None for independent replications; `Batches()` or `Cycles(starts)` for one run;
        `Batches(runs=labels)` for several; `Groups(labels)` for rows that belong together.
    durations
        How long each observation held, for a time average in continuous time. Numbers or time
        spans.

    Returns
    -------
    Estimate
        The controlled mean, its standard error, and what the controls gained.

    Notes
    -----
    The estimate is

        mean(x) − β·(mean(controls) − means),

    where β is the least-squares regression of x on the controls, over the blocks. With squared
    multiple correlation R², it has 1 − R² times the plain average's variance.

    Constant and collinear controls are dropped, with a `UserWarning` and a note.

    References
    ----------
    Glynn and Iglehart (1989), "The Optimal Linear Combination of Control Variates in the Presence
    of Asymptotically Negligible Bias", Section 2.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(10_000)
    >>> estimate = cvlib.control_variates(np.exp(u), controls=u, means=0.5)  # e − 1
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    1.7187 ± 0.0006
    >>> round(estimate.variance_reduction)
    61
    """
    target = read_column(x, "x")
    if (controls is None) != (means is None):
        raise ValueError("controls and means go together: give both, or neither.")
    table = Table("controls", [], target.rows)
    if controls is not None:
        table = read_table(controls, "controls")
    held = _read_durations(durations, target, table)
    known = np.empty(0) if means is None else read_means(means, table)
    index = _index(target, table)

    def fit(chosen: list[int]) -> Estimate:
        columns = [*target.columns, *(table.columns[j] for j in chosen)]
        sums = BlockSums.of_observations(columns, known[chosen], held, index)
        found = infer(cut(sums, blocks), [table.label(j) for j in chosen])
        coefficients = np.zeros(len(known))
        coefficients[chosen] = found.coefficients
        return replace(found, coefficients=coefficients)

    estimate = fit(list(range(len(known))))
    used = np.flatnonzero(estimate.coefficients).tolist()
    if own := [j for j in used if is_own_mean(table.columns[j], known[j], held)]:
        estimate = fit([j for j in range(len(known)) if j not in own])
        doubt = _OWN_MEAN.format(", ".join(map(table.label, own)))
        estimate = replace(estimate, warnings=(doubt, *estimate.warnings))
    announce_dropped(estimate)
    return announced(replace(estimate, coefficients=table.named(estimate.coefficients)))


def multiple_estimates(
    z: Columns, *, blocks: Blocks = None, durations: ArrayLike | None = None
) -> WeightedEstimate:
    """Combine columns that share one unknown mean, with the weights of least variance.

    Parameters
    ----------
    z
        One row for each observation and one column for each estimate. The first column is the plain
        one.
    blocks, durations
        As in `control_variates`.

    Returns
    -------
    WeightedEstimate
        An `Estimate` with the `weights`, which sum to 1.

    Notes
    -----
    With Σ the columns' covariance and e a vector of ones, the weights are Σ⁻¹e / eᵀΣ⁻¹e. Σ is never
    formed: each later column minus the first is a control of mean zero.

    References
    ----------
    Heidelberger (1977), "Variance Reduction Techniques for the Simulation of Markov Processes".

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(10_000)
    >>> estimate = cvlib.multiple_estimates({"u": np.exp(u), "1 − u": np.exp(1 - u)})
    >>> print(f"{estimate.value:.4f} ± {estimate.standard_error:.4f}")
    1.7188 ± 0.0006
    >>> estimate.weights.round(2).tolist()
    [0.5, 0.5]
    """
    table = read_table(z, "z")
    if len(table.columns) < 2:
        raise ValueError(f"z must have at least two columns to combine, not {len(table.columns)}.")
    first, *others = table.columns
    differences = [np.subtract(column, first, dtype=float) for column in others]
    held = _read_durations(durations, table)
    sums = BlockSums.of_observations(
        [first, *differences], np.zeros(len(others)), held, table.index
    )
    # A difference inherits the rounding error of the columns it was formed from.
    sums = replace(sums, magnitude=abs(sums.levels[0]))
    estimate = announce_dropped(
        infer(cut(sums, blocks), [table.label(j + 1) for j in range(len(others))])
    )
    beta = estimate.coefficients
    weights = table.named(np.append(1 + beta.sum(), -beta))
    named = table.named(beta, first=1)
    return announced(WeightedEstimate(**parts(estimate, coefficients=named), weights=weights))


def _index(*tables: Table) -> pd.Index | None:
    return next((table.index for table in tables if table.index is not None), None)


def _read_durations(durations: ArrayLike | None, *tables: Table) -> Array | None:
    if durations is None:
        check_paired(*tables)
        return None
    table = read_durations(durations)
    check_paired(*tables, table)
    held = table.columns[0].astype(float)
    if (held < 0).any():
        row = int(np.argmax(held < 0))
        label = row if table.index is None else table.index[row]
        raise ValueError(f"durations, row {shown(label)}: {held[row]:g} is negative. Correct it.")
    return held
