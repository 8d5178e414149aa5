"""The difference between two arms of a randomised experiment, adjusted for covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvlib._blocks.layout import Blocks, Layout, layout_of
from cvlib._blocks.sums import BlockSums
from cvlib._estimators.arm import Arm, Membership
from cvlib._inference.announce import announced, warn
from cvlib._inference.estimate import Estimate
from cvlib._inference.infer import infer
from cvlib._influence.errors import welch
from cvlib._influence.influence import Influence
from cvlib._influence.linearisation import Comparison, Error, Linearisation, Sample
from cvlib._influence.regression import dropping_note
from cvlib._influence.remedies import Remedies
from cvlib._influence.sketch import Sketch
from cvlib._inputs.labels import as_pandas
from cvlib._inputs.tables import Table, check_paired, read_column, read_table
from cvlib._inputs.types import Array, Columns
from cvlib._numerics.least_squares import lengths
from cvlib._numerics.series import standardised

_REMEDIES = Remedies(
    "Pass blocks=Groups(labels), with a label for each unit that was assigned as a whole, such as "
    "a user, a store or a matched pair.",
    unsettled="The effect may change with time: drop the early rows from every input.",
)
_UNBALANCED = "Check that the arms were chosen at random, and that the treatment cannot affect it."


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
        means need not be known. Give a category as indicator columns, by `pandas.get_dummies`.
    blocks
        `Groups(labels)` if rows belong together, as the visits of one user do. Rows that were each
        assigned at random need none, even if they are in time order.

    Returns
    -------
    Estimate
        Its plain value is the difference of the arms' averages, and its `coefficients` are the
        arms' own, weighted as they enter the estimate.

    Notes
    -----
    Each arm is regressed on the covariates, and read at their mean over both arms. The difference
    is the treatment's coefficient in least squares with centred covariates and their products with
    the treatment. The variance is the jackknife's, leaving out one block at a time. It allows for
    unequal spreads and for an effect that varies with the covariates.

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
    control, treatment = both = (
        Arm("the control arm", y, given, ~chosen),
        Arm("the treated arm", y, given, chosen),
    )
    layout = None if blocks is None else _layout(control, treatment, blocks, index)
    members = Membership.of(layout, len(y))
    labels = [table.label(j) for j in range(len(table.columns))]
    notes = [*dict.fromkeys(note for arm in both for note in dropping_note(arm.fit, labels))]
    for note in notes:
        warn(note, UserWarning)
    share = chosen.mean()
    sample = _sample(control, treatment, members)
    if layout is not None:
        sample = replace(sample, one_dependent=layout.one_dependent)
        if layout.runs:
            sample = replace(sample, runs=[layout.runs], spans=layout.runs.spans)
    found = Linearisation(
        value=treatment.fit.value - control.fit.value,
        plain_value=treatment.plain.value - control.plain.value,
        coefficients=table.named(
            share * control.fit.coefficients + (1 - share) * treatment.fit.coefficients
        ),
        observations=len(y),
        blocks=members.count,
        samples=[sample],
        counts=[arm.count(members) for arm in both],
        remedies=_REMEDIES,
        comparisons=[
            _balance(column, chosen, members, label)
            for column, label in zip(given.T, labels, strict=True)
        ],
        notes=notes,
    )
    return announced(infer(found).estimate)


def _read_arms(treated: ArrayLike) -> Table:
    advice = 'Give a mask, such as arm == "B".'
    if (
        pd.api.types.infer_dtype(np.ravel(np.asarray(as_pandas(treated), dtype=object))[:100])
        == "string"
    ):
        raise ValueError(f"treated holds names, which do not say which arm is treated. {advice}")
    arms = read_column(treated, "treated")
    if not np.isin(arms.columns[0], (0, 1)).all():
        raise ValueError(f"treated must hold only True and False, or 1 and 0. {advice}")
    return arms


def _layout(control: Arm, treatment: Arm, blocks: Blocks, index: pd.Index | None) -> Layout:
    """Blocks that suit the rows' influence on the effect."""
    assert blocks is not None
    rows = Membership.of(None, len(control.rows))
    influence = treatment.influence(rows)[0] - control.influence(rows)[0]
    layout = layout_of(BlockSums.of_observations([influence], np.empty(0), index=index), blocks)
    if layout.warmup:
        raise ValueError("An experiment has no warm-up to find. Drop those rows from every input.")
    return layout


def _sample(control: Arm, treatment: Arm, members: Membership) -> Sample:
    """The arms are one sample, since a block may hold rows of both."""
    (lower, plain_lower), (upper, plain_upper) = (
        a.influence(members) for a in (control, treatment)
    )
    influence = upper - lower
    freedom = welch(
        [
            Error(float(lengths(terms)), arm.freedom(members))
            for arm, terms in [(control, lower), (treatment, upper)]
        ]
    ).freedom
    # Random assignment makes the influence uncorrelated, even where the outcome follows the clock.
    # It would not do so for the influence's ranks, but it does if the residuals are ranked first.
    scores = members.totals(treatment.scores() - control.scores())
    return Sample.of(
        influence,
        plain_upper - plain_lower,
        textbook=Error(Influence.of(influence).jackknife_error, min(freedom, members.count - 1)),
        sketches=[Sketch.of([scores], standardised)],
    )


def _balance(covariate: Array, chosen: Array, members: Membership, label: str) -> Comparison:
    """The gap between the arms' means of a covariate, with its error if they are alike."""
    centred = covariate - covariate[0]  # so that a constant gives exact zeros
    centred -= centred.mean()
    contrast = np.where(chosen, 1 / np.count_nonzero(chosen), -1 / np.count_nonzero(~chosen))
    terms = members.totals(contrast * centred)
    # Under random assignment a block's covariate could as well have fallen in the other arm.
    # The larger of that error and the observed one guards a small arm against a skewed covariate.
    weights, sizes = members.totals(contrast), members.totals(np.ones(len(chosen)))
    permuted = lengths(weights) * lengths(members.totals(centred)) / lengths(sizes)
    error = Error(float(max(lengths(terms), permuted)), members.count - 2)
    return Comparison(float(terms.sum()), error, f"covariate {label} in the two arms", _UNBALANCED)
