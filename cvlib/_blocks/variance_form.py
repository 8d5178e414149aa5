"""The variance of a time average, as a quadratic form in centred block sums.

Z_k is the sum over block k of the values less their overall mean. Independent blocks give
ΣZ_k²/n. Cycles that are 1-dependent give Σ(Z_k² + 2 Z_k Z_{k+1})/n over all but the last,
which is estimator (4) of Kim and Henderson (2007), and can be negative.
"""

import math

import numpy as np
import pandas as pd

from cvlib._blocks.layout import Blocks, layout_of
from cvlib._blocks.sums import BlockSums
from cvlib._inputs.types import Array


class VarianceForm:
    def __init__(self, x: Array, blocks: Blocks, index: pd.Index | None = None) -> None:
        self._edges: Array | None = None
        self._order: Array | None = None
        self.lagged, self.blocks, covered = False, len(x), len(x)
        if blocks is not None:
            sums = BlockSums.of_observations([x], np.empty(0), index=index)
            self._edges, self._order, self.lagged, *_ = layout_of(sums, blocks)
            self.blocks, covered = len(self._edges) - 1, self._edges[-1] - self._edges[0]
        if self.blocks < 2:
            raise ValueError(
                f"Too few {'rows' if blocks is None else 'blocks'}: {self.blocks}, where a "
                "variance needs at least 2. Simulate more."
            )
        self._root = math.sqrt(len(x) if self.lagged else covered * (1 - 1 / self.blocks))

    def scores(self, values: Array) -> Array:
        """Z/√n, for a vector or for each column. It is linear, so it also maps derivatives."""
        values = values if self._order is None else values[self._order]
        centred = values - np.add.reduce(values) / len(values)
        if self._edges is not None:
            centred = np.add.reduceat(centred[: self._edges[-1]], self._edges[:-1])
        return centred / self._root

    def variance(self, scores: Array) -> float:
        if self.lagged:
            return float(scores[:-1] @ (scores[:-1] + 2 * scores[1:]))
        return float(scores @ scores)

    def gradient(self, scores: Array, derivatives: Array) -> Array:
        """The variance's slope in each score, times that score's `derivatives`."""
        if not self.lagged:
            return 2 * (scores @ derivatives)
        halves = np.zeros(len(scores))
        halves[:-1] = scores[:-1] + scores[1:]
        halves[1:] += scores[:-1]
        return 2 * (halves @ derivatives)
