"""The inner loop for a model given by its transitions, compiled around the user's functions."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numba
import numpy as np

from cvlib._types import Array

Stepper = Callable[..., int]
FAULTS = {
    -1: "moves returned a rate that is negative or not finite",
    -2: "moves returned no positive rate, so the model is stuck and has no steady state",
    -3: "moves must return a row of changes for each rate, with one change for each coordinate",
    -4: "cost or basis returned a value that is not finite",
    -5: "basis changed its length",
    -6: "moves returned a change that is not a whole number. Keep the state in whole units",
}


def monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Each monomial as the coordinates it multiplies, the lower degrees first."""
    degrees = range(1, degree + 1)
    return [m for d in degrees for m in combinations_with_replacement(range(dimension), d)]


def build(
    moves: Any, cost: Any, basis: Any, terms: list[tuple[int, ...]], *, compiled: bool
) -> Stepper:
    def own(function: Any) -> Any:
        return numba.njit(function, nogil=True, error_model="numpy") if compiled else function

    place = {term: j for j, term in enumerate([(), *terms])}
    parents = np.array([place[term[:-1]] for term in terms], dtype=np.uint64)
    factors = np.array([term[-1] for term in terms], dtype=np.uint64)

    def polynomials(x: Array, values: Array) -> bool:
        for j in range(len(parents)):
            values[j + 1] = values[parents[j]] * x[factors[j]]
        return True

    def given(x: Array, values: Array) -> bool:
        found = np.asarray(basis(x))
        for j in range(min(len(found), len(values) - 1)):
            values[j + 1] = found[j]
        return len(found) == len(values) - 1

    evaluate = own(given if basis else polynomials)

    def advance(x: Array, uniforms: Array, until: Array, level: float, sums: Array) -> int:
        """Step `x` on, adding (cost, Qu..., 1) × each mean stay to `sums`. Returns the steps."""
        here, there, probe = np.ones(len(sums) - 1), np.ones(len(sums) - 1), x.copy()
        for step in range(len(uniforms)):
            arrived = len(until) > 0
            for i in range(len(until)):
                arrived &= x[i] == until[i]
            if arrived:
                return step
            output = moves(x)
            changes, rates = np.asarray(output[0]), np.asarray(output[1])
            if len(rates) and changes.shape != (len(rates), len(x)):
                return -3
            total = 0.0
            for rate in rates:
                if not 0 <= rate < np.inf:
                    return -1
                total += rate
            if total == 0:
                return -2
            if not evaluate(x, here):
                return -5
            stay, left, chosen = 1 / total, uniforms[step] * total, 0
            for move in range(len(rates)):
                if rates[move] > 0:
                    for i in range(len(x)):
                        if changes[move, i] != np.int64(changes[move, i]):
                            return -6
                    chosen, left = move if left >= 0 else chosen, left - rates[move]
                    if len(here) > 1:
                        for i in range(len(x)):
                            probe[i] = x[i] + changes[move, i]
                        evaluate(probe, there)
                        chance = rates[move] * stay
                        for j in range(1, len(here)):
                            sums[j] += chance * (there[j] - here[j])
            sums[0] += (cost(x) - level) * stay
            sums[-1] += stay
            if not abs(sums[0]) < np.inf:
                return -4
            for i in range(len(x)):
                x[i] += changes[chosen, i]
        return len(uniforms)

    return own(advance)


def compile_function(function: Any) -> Any:
    """A user's function, which may be None or compiled already."""
    ready = function is None or numba.extending.is_jitted(function)
    return function if ready else numba.njit(function, boundscheck=True)
