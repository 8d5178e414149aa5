"""The linearisation of a regression on block sums, which most estimators are."""

import math
from collections.abc import Sequence

import numpy as np

from cvlib._blocks.regression import MOST_LEVERAGE, Regression
from cvlib._blocks.runs import Runs
from cvlib._blocks.sums import BlockSums
from cvlib._influence.influence import Influence, power_sums
from cvlib._influence.linearisation import (
    Controls,
    Count,
    Error,
    Linearisation,
    Means,
    Memory,
    Sample,
)
from cvlib._influence.remedies import Remedies
from cvlib._influence.sketch import Sketch, Sketcher
from cvlib._influence.trace import Recorder, Trace
from cvlib._inputs.types import Array
from cvlib._numerics.series import autocorrelation_time

EXACT_FIT = "The controls explain the whole sample, to rounding error."
_FOLDS = 4
_VALUES_KEPT = 10_000  # of a target that was fitted exactly


def linearise(
    sums: BlockSums,
    labels: Sequence[str],
    remedies: Remedies,
    *,
    means: Means = Means.STATED,
    fixed: Array | None = None,
) -> Linearisation:
    """The target's mean, less its regression on the controls or their `fixed` combination."""
    fit = Regression(sums, fixed)
    varied = bool(fit.varies[0])
    return Linearisation(
        value=fit.value,
        plain_value=float(sums.levels[0] + fit.ratios[0]),
        coefficients=fit.coefficients if fixed is None else fixed,
        observations=sums.observations,
        blocks=fit.count,
        samples=[sample_of(fit)],
        counts=[Count(fit.count, len(fit.fitted), varied)],
        remedies=remedies,
        controls=Controls(fit, labels, means),
        warmup=sums.warmup,
        notes=[
            *(dropping_note(fit, labels) if fixed is None else []),
            *([EXACT_FIT] if varied and fit.exact else []),
        ],
    )


def dropping_note(fit: Regression, labels: Sequence[str]) -> list[str]:
    """One note for all the controls that the fit left out, or none."""
    reasons: dict[str, list[str]] = {}
    kept = set(fit.independent)
    for j, label in enumerate(labels, 1):
        if j not in kept:
            reason = "collinear with earlier controls" if fit.varies[j] else "constant"
            reasons.setdefault(reason, []).append(label)
    sentences = [
        f"Control {names[0]} was dropped: it is {reason}."
        if len(names) == 1
        else f"Controls {listed(names)} were dropped: they are {reason}."
        for reason, names in reasons.items()
    ]
    return [" ".join(sentences)] if sentences else []


def listed(labels: Sequence[str], most: int = 6) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + more


def sample_of(fit: Regression) -> Sample:
    sums, varied = fit.sums, bool(fit.varies[0])
    influence, plain, sketch, trace = _second_pass(fit)
    variance = fit.variance
    if fit.exact:  # the residual is rounding error, whose shape means nothing
        influence = Influence(fit.count)
        variance = max(variance, fit.rounding**2 * fit.count) if varied else variance
    controlled = fit.combination[1:].any()
    return Sample(
        influence=influence,
        plain=plain,
        sketches=[] if fit.exact else [sketch if controlled else sketch.only(1)],
        trace=trace,
        textbook=Error(math.sqrt(variance) * fit.unit, fit.degrees_of_freedom),
        # The scaled target has length 1, if it varies at all.
        plain_textbook=math.sqrt(fit.count / (fit.count - 1)) * fit.unit if varied else 0.0,
        one_dependent=sums.one_dependent,
        memory=_memory(fit) if sums.correlated else None,
        runs=_runs(fit, sums.runs) if sums.runs and varied else (),
        spans=sums.runs.spans if sums.runs else np.inf,
        fitted_exactly=sums.columns[0][:_VALUES_KEPT] if varied and fit.exact else None,
    )


def _memory(fit: Regression) -> Memory:
    plain = autocorrelation_time(fit.series(np.eye(len(fit.scales))[0]))
    if fit.exact:
        return Memory(1.0, plain, 0.0)
    bias = fit.gap_to_cross_fit(_FOLDS) * fit.unit if fit.fitted else 0.0
    return Memory(autocorrelation_time(fit.residuals()), plain, bias)


def _runs(fit: Regression, runs: Runs) -> list[Runs]:
    """Of the target, and of what the controls leave of it."""
    target = runs.map(lambda sums: sums.select([0]))
    if fit.exact or not fit.combination[1:].any():
        return [target]
    weights = np.append(1.0, -fit.coefficients)
    return [target, runs.map(lambda sums: sums.combined(weights))]


def _second_pass(fit: Regression) -> tuple[Influence, Influence, Sketch, Trace]:
    """`Regression.leave_one_out`, a chunk at a time, so that memory stays flat.

    A block's influence is its residual × its weight/(1 − its leverage). All that is linear in a
    chunk's sums comes from one matrix product.
    """
    offset = fit.whiten @ fit.errors  # of the controls' sample means from their known ones
    target = np.eye(len(fit.scales))[0]
    rows = np.vstack([fit.combination, target, offset @ fit.whiten, fit.whiten]) @ fit.centring()
    linear_leverage = -fit.with_duration @ rows[3:]
    linear_leverage[-1] += 1 / fit.time
    rows = np.vstack([linear_leverage, rows])
    usual_weight = 1 + offset @ fit.with_duration

    sums, last = np.zeros((6, 2)), np.zeros(2)
    sketcher, recorder = Sketcher(2, fit.count), Recorder(fit.count)
    for chunk in fit.sums.chunks():
        mapped = rows @ chunk
        terms, white = mapped[1:3], mapped[4:]  # the residual and the target; the controls
        sketcher.add(terms)
        recorder.add(terms, chunk[-1])
        leverage = mapped[0] + np.einsum("ij,ij->j", white, white)
        terms[0] *= (usual_weight - mapped[3]) / np.maximum(1 - leverage, 1 - MOST_LEVERAGE)
        sums += power_sums(terms)
        sums[-1] += last * terms[:, 0]  # the neighbours on either side of the chunk's edge
        last = terms[:, -1].copy()
    influence, plain = (Influence(fit.count, fit.unit, *column) for column in sums.T.tolist())
    return influence, plain, sketcher.sketch(), recorder.trace(fit.scales[0])
