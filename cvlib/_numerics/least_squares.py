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
    """The columns that add more than rounding `noise` to those before them."""
    sizes = lengths(factor)
    kept = np.flatnonzero(sizes)
    while len(kept):
        triangle = triangular(factor[:, kept] / sizes[kept])
        new, blur = np.abs(triangle.diagonal()), noise[kept] / sizes[kept]
        lead = int(np.argmin(np.append(new > COLLINEAR + blur, False)))
        if lead:
            # Times its new part, a column of the inverse is the weights on the earlier columns.
            inverse = lapack.dtrtri(triangle[:lead, :lead])[0]
            sound = new[:lead] * (1 - blur[:lead] @ np.abs(inverse)) > COLLINEAR
            lead = int(np.argmin(np.append(sound, False)))
        if lead == len(kept):
            break
        kept = np.delete(kept, lead)
    return kept.tolist()
