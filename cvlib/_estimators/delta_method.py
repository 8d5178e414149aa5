"""The gradient of a function of estimated means, and whether it is straight enough to rely on.

Means that move together may each have a far larger error than their difference has. A step in one
of them alone, even a small part of its error, can then leave the region where the function is
straight, or defined. So every step follows the estimates' joint error. The rows of `moves` are a
square root of their covariance.
"""

from collections.abc import Callable

import numpy as np

from cvlib._inputs.types import EPSILON, Array
from cvlib._numerics.least_squares import least_squares, lengths, triangular

Function = Callable[[Array], float]

_STEP, _CHECKING_STEP = 0.01, 0.037  # of a move; their ratio is no round number
_ROUGHNESS = 0.002  # the share by which the two steps' gradients may differ
# A direction with no error still needs a slope, for the plain estimate. Its step is these shares of
# each mean's plain error and of its size.
_OF_PLAIN_ERROR, _OF_SIZE = 1e-7, 1e-12
_PROBE = 2.5  # standard errors, at which a function must still be nearly straight
_MOST_BEND = 0.5  # of the straight line's change at that distance


def gradient(f: Function, values: Array, moves: Array, plain_errors: Array) -> Array:
    """By central differences. The steps are short, unless f rounds its result."""
    least = np.diag(np.maximum(_OF_PLAIN_ERROR * plain_errors, _OF_SIZE * np.abs(values)))

    def differences(size: float) -> Array:
        steps = triangular(size * moves, least)
        ups, downs = values + steps, values - steps
        rises = np.array([f(up) - f(down) for up, down in zip(ups, downs, strict=True)])
        if not np.isfinite(rises).all():
            return np.full(len(values), np.nan)
        return least_squares(ups - downs, rises)  # the steps as they were rounded

    fine, longer = differences(_STEP), differences(_CHECKING_STEP)
    rough = lengths(moves @ (fine - longer)) > _ROUGHNESS * lengths(moves @ longer)
    if (rough or not fine.any()) and np.isfinite(wide := differences(1.0)).all():
        return wide
    return fine


def bends(f: Function, values: Array, moves: Array, slope: Array) -> bool:
    """Probe along each move, along each mean with those that follow it, and where f is steepest."""
    changes, errors = moves @ slope, lengths(moves)
    error, centre = float(lengths(changes)), f(values)
    following = (moves / np.where(errors, errors, 1.0)).T @ moves
    steepest = changes / (error or 1.0) @ moves
    probes = _PROBE * np.vstack([moves, following, steepest])
    rounding = 1e3 * EPSILON * (abs(centre) + np.abs(slope) @ np.abs(values))
    allowed = _MOST_BEND * _PROBE * error + rounding
    return not all(
        abs(f(values + probe) - centre - slope @ probe) <= allowed for probe in (*probes, *-probes)
    )
