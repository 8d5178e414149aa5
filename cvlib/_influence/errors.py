"""The standard error that a sample contributes, and how those of several samples combine."""

import math
from collections.abc import Sequence

import numpy as np

from cvlib._influence.influence import Influence
from cvlib._influence.linearisation import Error, Sample
from cvlib._numerics.series import LAGS_SUMMED

_JACKKNIFE_MARGIN = 1.1  # on well-behaved data the two standard errors agree to within this


def error_if_independent(sample: Sample) -> Error:
    """The textbook error, unless the jackknife finds it short, as it does under uneven spreads."""
    influence, textbook = sample.influence, sample.textbook
    if textbook is None:
        return Error(influence.jackknife_error, influence.blocks - 1)
    if influence.jackknife_error > _JACKKNIFE_MARGIN * textbook.size:
        return Error(influence.jackknife_error, min(textbook.freedom, influence.freedom))
    return textbook


def error_of(sample: Sample) -> Error:
    size, freedom = error_if_independent(sample)
    if sample.memory and sample.fitted_exactly is None:
        time, _, bias = sample.memory
        size = math.hypot(size * math.sqrt(time), bias)
        freedom = min(freedom, max(sample.influence.blocks / (LAGS_SUMMED * time), 2.0))
    if sample.one_dependent:  # three products are summed for each block, where one was
        size, freedom = _with_neighbours(size, sample.influence), max(freedom / 3, 1.0)
    return Error(size, freedom)


def plain_error_of(sample: Sample) -> float:
    size = sample.plain.jackknife_error if sample.plain_textbook is None else sample.plain_textbook
    if sample.memory:
        size *= math.sqrt(sample.memory.plain)
    return _with_neighbours(size, sample.plain) if sample.one_dependent else size


def neighbour_factor(error: float, influence: Influence) -> float:
    """1 + 2Σ dₖdₖ₊₁/error²: the factor on 1-dependent blocks' variance. It may be negative."""
    if not (error and influence.adjacent):
        return 1.0
    return 1 + 2 * influence.adjacent * (influence.unit / error) ** 2


def _with_neighbours(error: float, influence: Influence) -> float:
    # The lag-one correlation of a 1-dependent sequence is at most 1/2, so 2 bounds the factor.
    factor = neighbour_factor(error, influence)
    return error * math.sqrt(factor if factor > 0 else 2.0)


def welch(errors: Sequence[Error]) -> Error:
    """Of a sum of independent terms, with the Welch–Satterthwaite degrees of freedom."""
    if len(errors) == 1:
        return errors[0]
    sizes, freedoms = np.array(errors, dtype=float).T
    total = math.hypot(*sizes)
    spread = float(np.sum((sizes / (total or 1.0)) ** 4 / freedoms.clip(min=1)))
    return Error(total, 1 / spread if spread else max(float(freedoms.max()), 1.0))
