"""From a regression on blocks to an interval, and the reasons to doubt it."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.special import fdtrc, stdtr

from cvlib._blocks.batching import autocorrelation_time
from cvlib._blocks.regression import Influence, Regression, least_squares
from cvlib._blocks.sums import BlockSums
from cvlib._diagnostics.tails import Premature, tail_doubts
from cvlib._inference.estimate import Estimate, Result, warn
from cvlib._inputs.types import Array

_FEWEST_SPARE_BLOCKS = 12
_FOLDS = 4
_LAGS_SUMMED = 4  # autocorrelation times, about; each costs a degree of freedom
_JACKKNIFE_MARGIN = 1.1**2  # on well-behaved data the two variances agree to within this
_WRONG_MEAN_LEVEL = 1e-4
_MISMATCH_LEVEL = 1e-5
NEVER_VARIED = Premature(
    "The target never varied, so its error cannot be estimated. If it depends on a rare "
    "event, simulate until that event has occurred many times."
)


def infer(
    sums: BlockSums,
    labels: Sequence[str] | None = None,
    *,
    fixed: Array | None = None,
    check_tails: bool = True,
    check_means: bool = True,
    check_dependence: bool = True,
    steady: bool = True,
) -> Estimate:
    """Estimate the target's mean. The warnings are recorded, not yet raised.

    Controls that are not `steady` change along the run, so the residual's ranks drift by design.
    """
    labels = labels or [str(j) for j in range(len(sums.columns) - 1)]
    fit = Regression(sums, fixed)
    influence = fit.influence()
    doubts = [*sums.doubts, *too_few(fit.count, len(fit.fitted))]
    doubts += _concentrated(fit, influence) if check_tails else []
    doubts += _wrong_means(fit, labels) if check_means else []
    if check_dependence and fit.varies[0] and not (fit.exact or sums.doubts or sums.crowded):
        series = [0, 1] if steady and fit.combination[1:].any() else [1]
        doubts += influence.sketch.doubts(series, 1 + sums.one_dependent)
    notes = [] if fixed is not None else _dropped_controls(fit, labels)

    variance, freedom = fit.variance, float(fit.degrees_of_freedom)
    if not fit.exact and influence.variance > _JACKKNIFE_MARGIN * variance:
        variance, freedom = influence.variance, min(freedom, influence.freedom)
    plain = fit.count / (fit.count - 1) * float(fit.varies[0])
    if sums.crowded:
        plain *= autocorrelation_time(fit.series(np.eye(len(sums.columns))[0]))
        variance, freedom = _crowded(fit, variance, freedom)
    if sums.one_dependent:
        plain = _with_lag(plain, influence.plain_lag_term)
        if variance + influence.lag_term <= 0 and not fit.exact:
            doubts.append(
                "The variance estimate for 1-dependent cycles is negative, so its upper bound "
                "stands in. Run longer, or drop one_dependent if the cycles are independent."
            )
        variance, freedom = _with_lag(variance, influence.lag_term), max(freedom / 3, 1.0)

    if not fit.varies[0]:
        doubts.append(NEVER_VARIED)
    elif fit.exact:
        notes.append("The controls explain the whole sample, to rounding error.")
        variance = max(variance, fit.rounding**2 * fit.count)
    return Estimate(
        value=fit.value,
        standard_error=math.sqrt(variance) * fit.unit,
        plain_value=float(sums.levels[0] + fit.ratios[0]),
        plain_standard_error=math.sqrt(plain) * fit.unit,
        coefficients=fit.coefficients if fixed is None else fixed,
        degrees_of_freedom=freedom,
        skewness=0.0 if fit.exact else influence.shape.skewness,
        observations=sums.observations,
        blocks=fit.count,
        warmup=sums.warmup,
        _trace=influence.trace,
        notes=tuple(notes),
        warnings=tuple(doubts),
    )


def parts(estimate: Estimate, **changes: object) -> dict[str, Any]:
    """The fields of an `Estimate`, from which to build a richer one."""
    return {field.name: getattr(estimate, field.name) for field in fields(Estimate)} | changes


def announce_dropped(estimate: Result) -> Result:
    for note in estimate.notes:
        if note.startswith("Control "):
            warn(note, UserWarning)
    return estimate


def _dropped_controls(fit: Regression, labels: Sequence[str]) -> list[str]:
    return [
        f"Control {label} was dropped: it is "
        + ("collinear with earlier controls." if fit.varies[j] else "constant.")
        for j, label in enumerate(labels, 1)
        if j not in fit.independent
    ]


def _crowded(fit: Regression, variance: float, freedom: float) -> tuple[float, float]:
    """Allow for the batches' correlation, and for the bias of coefficients fitted on them."""
    if fit.exact:
        return variance, freedom
    memory = autocorrelation_time(fit.residuals())
    bias = fit.gap_to_cross_fit(_FOLDS) if fit.fitted else 0.0
    return memory * variance + bias**2, min(freedom, max(fit.count / (_LAGS_SUMMED * memory), 2.0))


def _with_lag(variance: float, lag_term: float) -> float:
    # The lag-one correlation of a 1-dependent sequence is at most 1/2.
    return variance + lag_term if variance + lag_term > 0 else 2 * variance


def too_few(blocks: int, controls: int) -> list[str]:
    needed = _FEWEST_SPARE_BLOCKS + 2 * (controls + 1)
    if blocks >= needed:
        return []
    return [
        Premature(
            f"Too few blocks: {blocks} for {controls} fitted control(s), so the interval holds "
            f"only for normal data. Use at least {needed} replications, cycles or batches."
        )
    ]


def _concentrated(fit: Regression, influence: Influence) -> list[str]:
    if not fit.exact:
        widened = fit.sums.crowded and bool(fit.fitted)
        return tail_doubts(influence.shape, influence.plain_shape, widened=widened)
    return lucky_fit(fit.sums.columns[0][:10_000]) if fit.varies[0] else []


def lucky_fit(sample: Array) -> list[str]:
    """With ties in the target, a perfect fit is often luck: the exception has yet to come up."""
    if 2 * len(np.unique(sample)) > len(sample):
        return []
    return [
        Premature(
            "The controls fit a target with few distinct values perfectly. The answer is exact "
            "only if that also holds for outcomes not sampled; if some may differ, run longer."
        )
    ]


def _wrong_means(fit: Regression, labels: Sequence[str]) -> list[str]:
    kept, n = fit.independent, fit.count
    advice = "Check the stated mean; if it is right, the run is too short or far from steady state."
    doubts = []
    for j, label in enumerate(labels, 1):
        if j in kept:
            continue
        weights = least_squares(fit.factor[:, kept], fit.factor[:, j]) if kept else np.empty(0)
        slack = (1e-8 * fit.varies[j] + fit.noise[j] + np.abs(weights) @ fit.noise[kept]) * n**0.5
        if abs(fit.errors[j] - weights @ fit.errors[kept]) > 10 * slack:
            cause = "contradicts the other controls' means" if fit.varies[j] else "is not its value"
            doubts.append(f"The stated mean of dropped control {label} {cause}. {advice}")
    if kept and n > len(kept):
        # Hotelling's test, which also catches means that are only jointly impossible.
        whiten = fit.whitening(kept)
        tilt, spare = whiten @ fit.errors, n - len(kept)
        # Of the combination of controls that is furthest off.
        memory = autocorrelation_time(fit.series(tilt @ whiten)) if fit.sums.crowded else 1.0
        statistic = tilt @ tilt / n / memory * spare / len(kept)
        if fdtrc(len(kept), spare / memory, statistic) < _WRONG_MEAN_LEVEL:
            scores = np.abs(fit.errors[kept]) * math.sqrt((n - 1) / n / memory)
            worst = int(np.argmax(scores))
            doubts.append(
                f"The sample mean of control {labels[kept[worst] - 1]} is {scores[worst]:.1f} "
                f"standard errors from its stated mean. {advice}"
                if scores[worst] > 3
                else f"The controls' sample means are jointly far from their stated means. {advice}"
            )
    return doubts


def welch(errors: Sequence[float], freedoms: Sequence[float]) -> float:
    """The degrees of freedom of a sum of independent terms with these standard errors."""
    shares = (np.asarray(errors) / (math.hypot(*errors) or 1.0)) ** 2
    spread = float(np.sum(shares**2 / np.maximum(freedoms, 1)))
    return 1 / spread if spread else float(max(freedoms))


def mismatch(
    gap: float,
    error: float,
    freedom: float,
    what: str,
    advice: str = "Check that both come from the same model.",
) -> list[str]:
    """Doubt two means that should agree."""
    if not error or 2 * stdtr(max(freedom, 1), -abs(gap) / error) >= _MISMATCH_LEVEL:
        return []
    return [
        f"The means of {what} are {abs(gap) / error:.1f} standard errors apart, so the estimate "
        f"may be biased. {advice}"
    ]
