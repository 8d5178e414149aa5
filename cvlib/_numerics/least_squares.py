"""Least squares by QR on scaled columns, since the controls' covariance may be nearly singular."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from cvlib._inputs.types import EPSILON, Array

COLLINEAR = 1e-11  # of a column's length; less that is new in it is rounding error


def triangular(*factors: Array) -> Array:
    """The square R factor of the stacked rows: RᵀR = Σ AᵀA."""
    return factor_in_place(np.asfortranarray(np.vstack(factors)))


def factor_in_place(rows: Array) -> Array:
    """The same of one array in column order, which it overwrites."""
    width = rows.shape[1]
    factor = np.zeros((width, width))
    if rows.size:
        factor[: len(rows)] = lapack.dgeqrf(rows, overwrite_a=True)[0][:width]
        factor[_below_diagonal(width)] = 0.0
    return factor


@lru_cache(16)
def _below_diagonal(width: int) -> Array:
    return np.tri(width, k=-1, dtype=bool)


def lengths(columns: Array) -> Array:
    """Euclidean column lengths that neither overflow nor underflow."""
    if columns.size <= 256:
        return np.hypot.reduce(columns, axis=0, initial=0.0)
    largest = np.abs(columns).max(axis=0)
    scaled = columns / np.where((largest > 0) & (largest < np.inf), largest, 1.0)
    return largest * np.sqrt(np.einsum("i...,i...->...", scaled, scaled))


def least_squares(factor: Array, target: Array) -> Array:
    """The coefficients of `target`, or of each of its columns, on the columns of `factor`."""
    scales = lengths(factor)
    scales[scales == 0] = 1.0
    return (np.linalg.lstsq(factor / scales, target, rcond=EPSILON)[0].T / scales).T


def independent_columns(factor: Array, noise: Array) -> list[int]:
    """The columns that add more than rounding `noise` to those before them.

    By Gram–Schmidt. What is new in a column must exceed its own noise, and that of the earlier
    columns times their weights in it.
    """
    sizes, width = lengths(factor), factor.shape[1]
    kept: list[int] = []
    basis, inverse = np.zeros((width, len(factor))), np.zeros((width, width))
    blur = np.zeros(width)  # of the columns kept, which `inverse` maps from the basis
    for j in np.flatnonzero(sizes).tolist():
        count, column = len(kept), factor[:, j] / sizes[j]
        earlier, parts = basis[:count], np.zeros(count)
        for _ in range(2 if count else 0):  # the second pass removes the first one's rounding error
            found = earlier @ column
            column, parts = column - found @ earlier, parts + found
        new, weights = np.sqrt(column @ column), inverse[:count, :count] @ parts
        blur[count] = noise[j] / sizes[j]
        if new > COLLINEAR + blur[count] + blur[:count] @ np.abs(weights):
            basis[count], inverse[:count, count] = column / new, -weights / new
            inverse[count, count] = 1 / new
            kept.append(j)
    return kept
