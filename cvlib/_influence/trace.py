"""How an estimate's error shrank along the run, at a hundred or so lengths."""

from collections.abc import Sequence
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
    def of(cls, controlled: Array, plain: Array) -> Self:
        """From each block's influence on the two estimates."""
        count = len(controlled)
        if count < 2:
            return cls(np.ones(1), np.zeros(1), np.zeros(1))
        used = checkpoints(count)
        # A block's influence on a mean is its distance from that mean, over count − 1.
        running = (
            (d - d.mean()).cumsum()[used - 1] * (count - 1) / used for d in (controlled, plain)
        )
        return cls(used / count, *running)

    @classmethod
    def sum(cls, traces: Sequence[Self]) -> Self:
        """Of independent samples, as if all had grown at the same pace."""
        if len(traces) == 1:
            return traces[0]
        shares = max((trace.shares for trace in traces), key=len)
        controlled = np.sum([np.interp(shares, t.shares, t.controlled) for t in traces], axis=0)
        plain = np.sum([np.interp(shares, t.shares, t.plain) for t in traces], axis=0)
        return cls(shares, controlled, plain)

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
