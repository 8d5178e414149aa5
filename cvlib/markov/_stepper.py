"""The inner loop for a model given by its transitions, compiled around the user's functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from cvlib._inputs.types import Array
from cvlib.markov._jit import kernel
from cvlib.markov._monomials import Monomials

Stepper = Callable[..., int]
FAULTS = {
    -1: "moves returned a rate that is negative or not finite",
    -2: "moves returned no positive rate, so the model is stuck and has no steady state",
    -3: "moves must return a row of changes for each rate, with one change for each coordinate",
    -4: "cost or basis returned a value that is not finite",
    -5: "basis changed its length",
    -6: "moves returned a change that is not a whole number. Keep the state in whole units",
}
_UNLISTED = -1


class Trail(NamedTuple):
    """What the stepper leaves for the tallies. The last two have a column for each step."""

    changes: Array  # the distinct ones, as many as there is room for
    listed: Array  # how many of them there are so far
    chances: Array  # of each of those changes
    states: Array


def build(moves: Any, cost: Any, basis: Any, *, compiled: bool) -> Stepper:
    def own(function: Any) -> Any:
        return numba.njit(function, nogil=True, error_model="numpy") if compiled else function

    def given(x: Array, monomials: Monomials, values: Array) -> bool:
        found = np.asarray(basis(x))
        for j in range(min(len(found), len(values) - 1)):
            values[j + 1] = found[j]
        return len(found) == len(values) - 1

    # The helpers that call none of the user's functions are compiled once, for all models.
    polynomials, classify = (
        f if compiled else getattr(f, "py_func", f) for f in (_polynomials, _classify)
    )
    evaluate = own(given) if basis else polynomials

    def advance(
        x: Array,
        uniforms: Array,
        edges: Array,
        level: float,
        monomials: Monomials,
        trail: Trail,
        sums: Array,
    ) -> int:
        """Step `x` on, adding (cost, Qu..., 1) × each mean stay to a row of `sums` for each piece.

        The part of Qu that comes from listed changes is left in the trail. Returns 0, or a fault.
        """
        here, there, probe = np.ones(sums.shape[1] - 1), np.ones(sums.shape[1] - 1), x.copy()
        chances, states, kinds = trail.chances, trail.states, np.zeros(len(trail.changes), np.int64)
        # While `known` is held, no new array has its address, and compiled code cannot alter it.
        known, address = np.asarray(moves(x)[0]), np.int64(0)
        for piece in range(len(edges) - 1):
            accrued = elapsed = 0.0
            for step in range(edges[piece], edges[piece + 1]):
                output = moves(x)
                changes, rates = np.asarray(output[0]), np.asarray(output[1])
                if len(rates) and changes.shape != (len(rates), len(x)):
                    return -3
                total, least = 0.0, 0.0
                for move in range(len(rates)):
                    total, least = total + rates[move], min(least, rates[move])
                if least < 0 or not 0 < total < np.inf:
                    return -2 if least == total == 0 else -1
                if not (
                    compiled
                    and changes.ctypes.data == address
                    and changes.shape == known.shape
                    and changes.strides == known.strides
                ):
                    classify(changes, trail.changes, trail.listed, kinds)
                    known, address = changes, np.int64(changes.ctypes.data)
                    if 0 <= address - np.int64(x.ctypes.data) < 8 * len(x):  # a view of the state
                        address = np.int64(0)
                stay, goal, passed, chosen, unlisted = (
                    1 / total,
                    uniforms[step] * total,
                    0.0,
                    0,
                    False,
                )
                for move in range(len(rates)):
                    passed += rates[move]
                    chosen += passed <= goal and passed < total
                    if move < len(kinds) and kinds[move] != _UNLISTED:
                        chances[np.uint64(kinds[move]), np.uint64(step)] += rates[move] * stay
                    elif rates[move] > 0:
                        for i in range(len(x)):
                            if changes[move, i] != np.int64(changes[move, i]):
                                return -6
                        if len(here) > 1:
                            for i in range(len(x)):
                                probe[i] = x[i] + changes[move, i]
                            if not (unlisted or evaluate(x, monomials, here)):
                                return -5
                            evaluate(probe, monomials, there)
                            chance, unlisted = rates[move] * stay, True
                            for j in range(1, len(here)):
                                sums[piece, j] += chance * (there[j] - here[j])
                accrued, elapsed = accrued + (cost(x) - level) * stay, elapsed + stay
                if not abs(accrued) < np.inf:
                    return -4
                for i in range(len(x)):
                    states[i, np.uint64(step)] = x[i]
                    x[i] += changes[np.uint64(chosen), i]
            sums[piece, 0] += accrued
            sums[piece, -1] += elapsed
        return 0

    return own(advance)


@kernel
def _polynomials(x: Array, monomials: Monomials, values: Array) -> bool:
    for j in range(1, len(values)):
        values[j] = values[monomials.parents[j]] * x[monomials.factors[j]]
    return True


@kernel
def _classify(changes: Array, distinct: Array, listed: Array, kinds: Array) -> None:
    """Find each change among the distinct ones, or add it. `kinds` says where to look first."""
    for move in range(min(len(changes), len(kinds))):
        found, kind = _UNLISTED, max(kinds[move], 0)
        for _ in range(listed[0]):
            same = True
            for i in range(changes.shape[1]):
                same &= changes[move, i] == distinct[kind, i]
            if same:
                found = kind
                break
            kind = kind + 1 if kind + 1 < listed[0] else 0
        if found == _UNLISTED and listed[0] < len(distinct):
            whole = True
            for i in range(changes.shape[1]):
                distinct[listed[0], i] = change = changes[move, i]
                whole &= abs(change) < 2**53 and change % 1 == 0
            if whole:
                found, listed[0] = listed[0], listed[0] + 1
        kinds[move] = found


def compile_function(function: Any) -> Any:
    """A user's function, which may be None or compiled already."""
    ready = function is None or numba.extending.is_jitted(function)
    return function if ready else numba.njit(function, boundscheck=True)
