"""The difference between two arms of a randomised experiment, adjusted for covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.partitions import Blocks, cut
from cvlib._blocks.regression import Regression
from cvlib._blocks.sums import BlockSums
from cvlib._inference.estimate import Estimate, announced
from cvlib._inference.infer import announce_dropped, infer, mismatch, welch
from cvlib._influence.trace import Trace
from cvlib._inputs.tables import Table, check_paired, read_column, read_table
from cvlib._inputs.types import Array, Columns

_ARMS = ("control", "treated")


def treatment_effect(
    x: ArrayLike, treated: ArrayLike, covariates: Columns | None = None, *, blocks: Blocks = None
) -> Estimate:
    """Estimate the mean of `x` with the treatment less its mean without.

    Parameters
    ----------
    x
        The outcome, for each row of both arms.
    treated
        True or 1 in the treated rows, which must have been chosen at random.
    covariates
        Columns that the treatment cannot affect, such as the outcome before the experiment. Their
        means need not be known.
    blocks
        `Groups(labels)` if rows belong together, as the visits of one user do.

    Returns
    -------
    Estimate
        Its plain value is the difference of the arms' averages, and its `coefficients` are the
        arms' own, weighted as they enter the estimate.

    Notes
    -----
    Each arm is regressed on the covariates, and read at their mean over both arms. The difference
    is the treatment's coefficient in least squares with centred covariates and their products with
    the treatment. The variance is the jackknife's, which allows for unequal spreads and for an
    effect that varies with the covariates.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> rng = np.random.default_rng(1)
    >>> before, treated = rng.normal(10, 3, 5000), rng.random(5000) < 0.5
    >>> after = before + 0.2 * treated + rng.standard_normal(5000)
    >>> effect = cvlib.treatment_effect(after, treated, before)
    >>> print(f"{effect.value:.2f} ± {effect.standard_error:.2f}")
    0.23 ± 0.03
    """
    target, arms = read_column(x, "x"), _read_arms(treated)
    table = Table("covariates", [], target.rows)
    if covariates is not None:
        table = read_table(covariates, "covariates")
    check_paired(target, arms, table)
    index = next((t.index for t in (target, arms, table) if t.index is not None), None)
    y, chosen, given = target.columns[0].astype(float), arms.columns[0] == 1, table.matrix()
    (first, lower), (second, upper) = (
        _arm(y, given, rows, table, name, independent=blocks is None)
        for rows, name in zip((~chosen, chosen), _ARMS, strict=True)
    )
    found, plain = (
        infer(
            cut(BlockSums.of_observations([pulls], np.empty(0), index=index), blocks),
            check_dependence=blocks is not None,
        )
        for pulls in upper - lower
    )
    if found.warmup:
        raise ValueError("An experiment has no warm-up to find. Drop those rows from every input.")
    doubts = [*first.warnings, *second.warnings, *found.warnings]
    doubts += _imbalances(given, chosen, table) if blocks is None else []
    both = first, second
    freedom = welch([e.standard_error for e in both], [e.degrees_of_freedom for e in both])
    share, trace = chosen.mean(), found.convergence().value - found.value
    return announced(
        replace(
            found,
            value=second.value - first.value,
            plain_value=second.plain_value - first.plain_value,
            plain_standard_error=plain.standard_error,
            coefficients=table.named(
                share * first.coefficients + (1 - share) * second.coefficients
            ),
            degrees_of_freedom=min(freedom, found.degrees_of_freedom),
            notes=first.notes + second.notes,
            warnings=tuple(doubts),
            _trace=Trace(
                trace.index.to_numpy() / len(y),
                trace.to_numpy(),
                plain.convergence().value.to_numpy() - plain.value,
            ),
        )
    )


def _read_arms(treated: ArrayLike) -> Table:
    advice = 'Give a mask, such as arm == "B".'
    if pd.api.types.infer_dtype(np.ravel(np.asarray(treated, dtype=object))[:100]) == "string":
        raise ValueError(f"treated holds names, which do not say which arm is treated. {advice}")
    arms = read_column(treated, "treated")
    if not np.isin(arms.columns[0], (0, 1)).all():
        raise ValueError(f"treated must hold only True and False, or 1 and 0. {advice}")
    return arms


def _arm(
    y: Array, given: Array, rows: Array, table: Table, name: str, *, independent: bool
) -> tuple[Estimate, Array]:
    """An arm's adjusted mean, and what each row adds to its error and to the plain mean's."""
    if rows.sum() < given.shape[1] + 2:
        raise ValueError(
            f"The {name} arm has {rows.sum()} row(s), where {given.shape[1]} covariate(s) need at "
            f"least {given.shape[1] + 2}. Collect more, or use fewer covariates."
        )
    centre = given.mean(axis=0)
    sums = BlockSums.of_observations([y[rows], *given[rows].T], centre)
    labels = [table.label(j) for j in range(len(centre))]
    estimate = infer(
        sums, labels, check_tails=False, check_means=False, check_dependence=independent
    )
    announce_dropped(estimate)
    fit = Regression(sums)
    weights, leverages = fit.weights()
    pulls = np.zeros((2, len(y)))
    pulls[0] = (given - centre) @ estimate.coefficients / len(y)
    pulls[0, rows] += fit.residuals() * fit.scales[0] * weights / np.maximum(1 - leverages, 0.01)
    pulls[1, rows] = (y[rows] - estimate.plain_value) / (rows.sum() - 1)
    doubts = tuple(f"In the {name} arm: {message}" for message in estimate.warnings)
    return replace(estimate, warnings=doubts), pulls * len(y)


def _imbalances(given: Array, chosen: Array, table: Table) -> list[str]:
    doubts = []
    for j, column in enumerate(given.T):
        centred = column - column[0]
        gap = centred[chosen].mean() - centred[~chosen].mean()
        error = centred.std() * np.sqrt(1 / chosen.sum() + 1 / (~chosen).sum())
        what = f"covariate {table.label(j)} in the two arms"
        advice = (
            "Check that the arms were chosen at random, and that the treatment cannot affect it."
        )
        doubts += mismatch(gap, error, len(column) - 2, what, advice)
    return doubts
