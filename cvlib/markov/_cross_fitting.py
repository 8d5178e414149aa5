"""Coefficients for many controls on one correlated run, with no bias from fitting them.

The run is cut into contiguous folds, and each is given the coefficients fitted on the others. So
any way of fitting is safe, and a poor fit shows as variance in the one series that results.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from cvlib._blocks.sums import even_edges
from cvlib._inputs.types import Array

_FOLDS = 4
_RIDGE = 1e-10  # on columns of length 1: it only settles those that repeat others
_REPEATED = 1e-7  # of a candidate's length: less that is new in it is not used
_CONSTANT = 1e-10  # of a column's size: a spread below this is rounding error


def cross_fitted(target: Array, controls: Array, instruments: Array | None = None) -> Array:
    """A row of coefficients β for each fold, fitted on the other folds' rows.

    They make target − controls·β uncorrelated with the `instruments`. Without any, that is least
    squares. With functions u as the instruments of their own controls Qu, it is the least-squares
    method of temporal differences, whose matrix Cov(u, Qu) is negative semidefinite.
    """
    c, scales = _standardised(controls)
    y = target - target.mean()
    u = c if instruments is None else -_standardised(instruments)[0]
    # The column of ones gives the sums and the count, along with the products.
    right = np.column_stack([c, np.ones(len(y)), y])
    left = right if instruments is None else np.column_stack([u, np.ones(len(y))])
    folds = [slice(*ends) for ends in pairwise(even_edges(len(y), _FOLDS))]
    products = [left[fold].T @ right[fold] for fold in folds]
    whole, width, coefficients = np.sum(products, axis=0), c.shape[1], []
    for own in products:
        sums = whole - own
        # Centre the remaining rows on their own means.
        sums = sums[:width] - np.outer(sums[:width, width] / sums[width, width], sums[width])
        matrix, goal = sums[:, :width] + _RIDGE * np.eye(width), sums[:, -1]
        *_, solution, failed = (lapack.dposv if u is c else lapack.dgesv)(matrix, goal)
        coefficients.append(np.zeros(len(goal)) if failed else solution / scales)
    return np.array(coefficients)


def applied(coefficients: Array, controls: Array) -> Array:
    """Each fold's rows of the controls, weighted by that fold's coefficients."""
    folds = pairwise(even_edges(len(controls), len(coefficients)))
    return np.concatenate(
        [controls[a:b] @ own for (a, b), own in zip(folds, coefficients, strict=True)]
    )


def stacked(target: Array, candidates: Sequence[Array], window: int) -> tuple[Array, Array]:
    """The best sum of a few candidate controls, and their weights.

    It is judged on sums over moving windows, since it is the slow part of a series that makes the
    variance of its mean. A candidate that does not pay gets a weight near zero.
    """
    columns = np.column_stack([target, *candidates])
    running = np.vstack(
        [np.zeros(columns.shape[1]), (columns - columns.mean(axis=0)).cumsum(axis=0)]
    )
    windows = running[window:] - running[:-window]
    candidates_moved, scales = _standardised(windows[:, 1:])
    weights = np.linalg.lstsq(candidates_moved, windows[:, 0], rcond=_REPEATED)[0] / scales
    return columns[:, 1:] @ weights, weights


def _standardised(columns: Array) -> tuple[Array, Array]:
    means = columns.mean(axis=0)
    centred = columns - means
    lengths = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    scales = np.where(lengths > _CONSTANT * np.abs(means) * len(columns) ** 0.5, lengths, np.inf)
    centred /= scales
    return centred, scales
