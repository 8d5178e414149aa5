"""Scores that are not the gradient of the log density that the draws came from.

For each parameter x with score s, integration by parts gives E[s] = 0 and E[(x − E x)·s] = −1.
Each has a t test that allows for the draws' autocorrelation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from cvlib._diagnostics.doubt import Cause, Doubt
from cvlib._inputs.types import Array
from cvlib._numerics.least_squares import lengths
from cvlib._numerics.series import LAGS_SUMMED, autocorrelation_time

_LEVEL = 1e-6  # for all the parameters together; strict, since the products are skewed
_STRETCHES = 256  # sums over which memory is measured, whatever the order of the chains


def wrong_scores(centred: Array, scores: Array, labels: Sequence[str]) -> Doubt | None:
    level = _LEVEL / (2 * len(labels))
    for x, score, label in zip(centred.T, scores.T, labels, strict=True):
        covariance = float(np.mean(x * score))
        if _chance(x * score + 1) < level:
            statistic, seen = covariance, f"their covariance with it is {covariance:.2g}, not −1"
        elif _chance(score) < level:
            statistic, seen = float(score.mean()), f"their mean is {score.mean():.2g}, not 0"
        else:
            continue
        return Doubt(
            Cause.WRONG_MEAN,
            statistic,
            f"The scores of parameter {label} do not fit its draws: {seen}.",
            "They may be the gradient of −log π, as many samplers hold it. Change their sign."
            if covariance > 0
            else "Give the gradient of the whole log density, with the prior and any Jacobian, on "
            "the scale of the draws. If it is that, the draws have not converged.",
        )
    return None


def _chance(values: Array) -> float:
    """The two-sided p-value for a mean of zero."""
    size = max(len(values) // _STRETCHES, 1)
    means = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    centred = means - means.mean()
    effective = len(means) / autocorrelation_time(centred)
    if not (error := lengths(centred) / np.sqrt(len(means) * effective)):
        return 0.0 if means.mean() else 1.0
    return float(2 * stdtr(max(effective / LAGS_SUMMED, 2), -abs(means.mean()) / error))
