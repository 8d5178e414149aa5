"""Linear controls for output already in hand."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cvlib._blocks.layout import Blocks, cut
from cvlib._blocks.sums import BlockSums
from cvlib._estimators.observations import Observations, paired_durations
from cvlib._inference.announce import announce_dropped, announced
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer, parts
from cvlib._influence.regression import linearise
from cvlib._influence.remedies import WITH_BLOCKS
from cvlib._inputs.tables import read_column, read_table
from cvlib._inputs.types import ByLabel, Columns, Labelled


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
    data, sums = Observations.read(target, controls, means, durations).cut(target.columns, blocks)
    found = data.linearise(sums)
    announce_dropped(found)
    return announced(infer(found).estimate)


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
    held = paired_durations(durations, table)
    sums = BlockSums.of_observations(
        [first, *differences], np.zeros(len(others)), held, table.index
    )
    # A difference inherits the rounding error of the columns it was formed from.
    sums = replace(sums, magnitude=abs(sums.levels[0]))
    labels = [table.label(j + 1) for j in range(len(others))]
    found = linearise(cut(sums, blocks), labels, WITH_BLOCKS)
    announce_dropped(found)
    estimate = infer(found).estimate
    beta = estimate.coefficients
    weights = table.named(np.append(1 + beta.sum(), -beta))
    named = table.named(beta, first=1)
    return announced(WeightedEstimate(**parts(estimate, coefficients=named), weights=weights))
