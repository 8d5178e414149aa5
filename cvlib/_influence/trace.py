"""How an estimate's error shrank along the run, at a hundred or so lengths."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from cvlib._inputs.types import Array

_POINTS = 128


@lru_cache(maxsize=64)
def checkpoints(count: int) -> Array:
    """Counts of blocks, spaced evenly on a log scale and ending with all of them."""
    return np.unique(np.round(np.geomspace(max(1, count / 1000), count, _POINTS)).astype(np.int64))


class Trace(NamedTuple):
    """At each of some `shares` of the run: the running estimates, less the final ones."""

    shares: Array
    controlled: Array
    plain: Array

    @classmethod
    def of(cls, controlled: list[Array], plain: list[Array]) -> Self:
        """From the pulls of independent samples, as if all had grown at the same pace."""
        count = max(map(len, plain))
        shares = checkpoints(count) / count

        def running(pulls: Array) -> Array:
            used = np.round(shares * len(pulls)).astype(int).clip(min=1)
            return pulls.cumsum()[used - 1] * len(pulls) / used if len(pulls) else 0 * shares

        return cls(shares, *(np.sum([*map(running, p)], axis=0) for p in (controlled, plain)))

    def scaled(self, controlled: float, plain: float) -> Self:
        return self._replace(controlled=self.controlled * controlled, plain=self.plain * plain)


class Recorder:
    """Builds a `Trace` from chunks of the residual, the centred target and the duration."""

    def __init__(self, count: int) -> None:
        self._marks, self._done = checkpoints(count), 0
        self._total, self._rows = np.zeros((3, 1)), [np.empty((3, 0))]

    def add(self, errors: Array, durations: Array) -> None:
        ends = self._marks - self._done
        edges = np.append(0, ends[(ends > 0) & (ends <= len(durations))])
        starts = edges[edges < len(durations)]
        sums = np.vstack([np.add.reduceat(v, starts, axis=-1) for v in (errors, durations)])
        running = self._total + sums.cumsum(axis=1)
        self._rows.append(running[:, : len(edges) - 1])
        self._total, self._done = running[:, -1:], self._done + len(durations)

    def trace(self, scale: float) -> Trace:
        rows = np.hstack(self._rows)
        controlled, plain, time = rows[:, rows[2] > 0]
        return Trace(time / time[-1], controlled / time * scale, plain / time * scale)
