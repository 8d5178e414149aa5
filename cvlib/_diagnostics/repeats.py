"""A simulation that seeds itself, so that every call of one size returns the same values."""

import numpy as np

from cvlib._inputs.types import Array

# Two tosses of a coin are the likeliest output to repeat by chance, and do so this often in a row
# less than once in ten million.
_CERTAIN = 12


class Repeats:
    """Counts the calls that repeat an earlier one, until any call differs from its like."""

    def __init__(self) -> None:
        self._first: dict[int, Array] | None = {}  # by size; None once a call has differed
        self._count = 0

    def add(self, values: Array) -> None:
        if self._first is None:
            return
        first = self._first.setdefault(len(values), values)
        if not np.array_equal(first, values):
            self._first, self._count = None, 0
        elif first is not values and np.ptp(values):  # a constant may only be a rare event
            self._count += 1

    @property
    def suspected(self) -> bool:
        return self._count > 0

    @property
    def certain(self) -> bool:
        return self._count >= _CERTAIN
