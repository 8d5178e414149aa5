"""The inner loops for a model given by its moves, compiled around the user's functions.

They are compiled anew for each model, so they do as little as they can: the walk only writes down
what it saw. The controls are made from that trail afterwards, by kernels that are cached on disk.
"""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array
from cvlib.markov._jit import constant_address

_NUMBERS = 1 << 18  # in each part of a trail, so that it stays in cache


class Stop(IntEnum):
    """Why a loop returned."""

    DONE = auto()
    MORE_MOVES = auto()  # than the trail has rows for
    BAD_RATE = auto()
    STUCK = auto()
    BAD_SHAPE = auto()
    FRACTIONAL_CHANGE = auto()
    BAD_VALUE = auto()
    BAD_BASIS = auto()


FAULTS = {
    Stop.BAD_RATE: "moves returned a rate that is negative or not finite",
    Stop.STUCK: "moves returned no positive rate, so the model is stuck and has no steady state",
    Stop.BAD_SHAPE: "moves must return a row of changes for each rate, with one change for each "
    "coordinate",
    Stop.FRACTIONAL_CHANGE: "moves returned a change that is not a whole number. Keep the state in "
    "whole units",
    Stop.BAD_VALUE: "cost or basis returned a value that is not finite",
    Stop.BAD_BASIS: "basis changed its length",
}


class Trail(NamedTuple):
    """What the walk saw. All but `changes` have a column, or an entry, for each step."""

    states: Array
    chances: Array  # of each move
    stays: Array  # the mean time until the next move
    costs: Array
    # The tables of changes, one under another. One is added only when it differs from the last.
    changes: Array
    first_rows: Array  # where the step's table begins
    counts: Array  # of its moves

    @classmethod
    def empty(cls, dimension: int, moves: int, steps: int) -> Self:
        # An odd multiple of 8, so that the rows do not compete for the same lines of the cache.
        length = min(steps, max(_NUMBERS // (dimension + moves), 512)) // 16 * 16 + 8
        rows = max(min(_NUMBERS // dimension, moves * length), moves)
        return cls(
            np.empty((dimension, length)),
            np.zeros((moves + 1, length)),  # the tallies take two rows at a time
            np.empty(length),
            np.empty(length),
            np.empty((rows, dimension)),
            np.empty(length, np.int64),
            np.empty(length, np.int64),
        )


def walking(moves: Any, cost: Any) -> Callable[..., tuple[Stop, int]]:
    def walk(x: Array, uniforms: Array, trail: Trail) -> tuple[Stop, int]:
        """Take a step for each uniform, or until the trail is full. Returns the steps taken."""
        states, chances, stays, costs, tables, first_rows, counts = trail
        first_row = count = 0
        last_place = (0, 0, 0)
        for step in range(len(uniforms)):
            output = moves(x)
            changes, rates = np.asarray(output[0]), output[1]
            total = least = 0.0
            for move in range(len(rates)):
                total, least = total + rates[move], min(least, rates[move])
            if len(rates) and (changes.ndim != 2 or changes.shape[0] != len(rates)):
                return Stop.BAD_SHAPE, step
            if least < 0 or not total < np.inf:
                return Stop.BAD_RATE, step
            if total == 0:
                return Stop.STUCK, step
            if changes.shape[1] != len(x):
                return Stop.BAD_SHAPE, step
            if len(rates) >= len(chances):
                return Stop.MORE_MOVES, step

            # Comparing two tables costs more than a step, unless both are the same global array.
            place = constant_address(changes), changes.strides[0], changes.strides[1]
            same = len(rates) == count
            if same and not (place[0] and place == last_place):
                for move in range(count):
                    for i in range(len(x)):
                        same &= tables[first_row + move, i] == changes[move, i]
            last_place = place
            if not same:
                first_row, count = first_row + count, len(rates)
                if first_row + count > len(tables):
                    return Stop.DONE, step
                for move in range(count):
                    for i in range(len(x)):
                        tables[first_row + move, i] = changes[move, i]

            # The move chosen is the first whose running total of rates passes the goal.
            stay, goal, passed, chosen = 1 / total, uniforms[step] * total, 0.0, 0
            for move in range(count):
                chances[move, step] = rates[move] * stay
                passed += rates[move]
                chosen = move + 1 if (passed <= goal) & (passed < total) else chosen
            stays[step], first_rows[step], counts[step] = stay, first_row, count
            costs[step] = cost(x)
            if not abs(costs[step]) < np.inf:
                return Stop.BAD_VALUE, step
            for i in range(len(x)):
                if changes[chosen, i] % 1 != 0:
                    return Stop.FRACTIONAL_CHANGE, step
            for i in range(len(x)):
                states[i, step] = x[i]
                x[i] += np.int64(changes[chosen, i])
        return Stop.DONE, len(uniforms)

    return walk


def differencing(basis: Any) -> Callable[..., tuple[Stop, int]]:
    def add_differences(x: Array, trail: Trail, edges: Array, sums: Array) -> tuple[Stop, int]:
        """Add Σ chance × (u(x + change) − u(x)) over each piece to its row. `x` is scratch."""
        states, chances, _, _, tables, first_rows, counts = trail
        here = sums[-1]  # a spare row
        for piece in range(len(edges) - 1):
            for step in range(edges[piece], edges[piece + 1]):
                for move in range(-1, counts[step]):  # the state itself comes first
                    if move >= 0 and chances[move, step] == 0:
                        continue
                    for i in range(len(x)):
                        change = tables[first_rows[step] + move, i] if move >= 0 else 0.0
                        x[i] = states[i, step] + change
                    values = np.asarray(basis(x))
                    if len(values) != len(here):
                        return Stop.BAD_BASIS, step
                    for j in range(len(here)):
                        if move < 0:
                            here[j] = values[j]
                        else:
                            sums[piece, j] += chances[move, step] * (values[j] - here[j])
        return Stop.DONE, 0

    return add_differences
