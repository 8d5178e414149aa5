"""Enough of a few long series to test them for dependence, in bounded memory."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array
from cvlib._numerics.series import TIED, ranks

WINDOW = 16_384  # blocks that are kept one by one
_LONGEST_STEP = 4096  # it divides the length of a chunk


class Sketch(NamedTuple):
    """A row for each series. Only `head` has columns if the whole series fits in it."""

    head: Array  # the first blocks
    middle: Array  # the first blocks of the second half, which begins at block `half`
    half: int
    coarse: Array  # the sums of every `step` blocks
    step: int
    score: Callable[[Array], Array] = ranks  # makes a series fit for the tests

    @classmethod
    def of(cls, series: Sequence[Array], score: Callable[[Array], Array] = ranks) -> "Sketch":
        sketcher = Sketcher(len(series), len(series[0]))
        sketcher.add(np.array(series))
        return sketcher.sketch()._replace(score=score)

    def only(self, row: int) -> Self:
        return self._replace(
            head=self.head[[row]], middle=self.middle[[row]], coarse=self.coarse[[row]]
        )


class Sketcher:
    """Builds a `Sketch` of `count` blocks from chunks that have a row for each series."""

    def __init__(self, series: int, count: int) -> None:
        self._long, self._half, self._done = count > WINDOW, count // 2, 0
        self._step = min(1 << max(0, (count // WINDOW).bit_length() + 1), _LONGEST_STEP)
        self._head, self._middle, self._coarse = ([np.empty((series, 0))] for _ in range(3))
        self._ranges = np.zeros(series)

    def add(self, values: Array) -> None:
        if self._done < WINDOW:
            self._head.append(values[:, : WINDOW - self._done].copy())
        if self._long:
            self._ranges = np.maximum(self._ranges, np.ptp(values, axis=1))
            start = self._half - self._done
            if -WINDOW < start < values.shape[1]:
                self._middle.append(values[:, max(start, 0) : start + WINDOW].copy())
            whole = values.shape[1] // self._step
            stretches = values[:, : whole * self._step].reshape(len(values), whole, self._step)
            self._coarse.append(stretches @ np.ones(self._step))
        self._done += values.shape[1]

    def sketch(self) -> Sketch:
        head, middle, coarse = map(self._joined, (self._head, self._middle, self._coarse))
        return Sketch(head, middle, self._half, coarse, self._step)

    def _joined(self, parts: list[Array]) -> Array:
        """Flat where it holds only rounding error, as a stretch between rare events may."""
        values = np.hstack(parts)
        if self._long and values.size:
            values[np.ptp(values, axis=1) <= TIED * self._ranges] = 0.0
        return values
