"""Stochastic approximation for many runs and many settings at once.

It takes the same steps as `cvlib.adaptive.stochastic_approximation`, which a claim confirms.
The tables need some 2,400 runs and the fit of the gains far more, and arrays make that quick.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from replication.kim_henderson2004.model import (
    BATCH,
    GAIN,
    GAIN_OFFSET,
    GAIN_POWER,
    RUN_LENGTH,
    Walk,
)


class Setting(NamedTuple):
    """The gains e/(C + kᵅ) from k = 0, and the box 0 ≤ θ₁ ≤ widest, lowest ≤ θ₂ ≤ highest."""

    e: float
    C: float
    alpha: float
    widest: float
    lowest: float
    highest: float


def fitted(walk: Walk, gain: float = GAIN) -> Setting:
    (_, widest), (lowest, highest) = walk.bounds
    return Setting(gain, GAIN_OFFSET, GAIN_POWER, widest, lowest, highest)


def descents(walk: Walk, settings: Sequence[Setting], paths: Any) -> tuple[np.ndarray, np.ndarray]:
    """The estimate and its squared standard error, for each run (rows) and setting (columns).

    `paths` holds the visits of `RUN_LENGTH` paths for each run, a batch of every run at a time.
    """
    runs = paths.shape[0] // RUN_LENGTH
    e, offset, alpha, widest, lowest, highest = np.transpose(settings)
    first, second = (np.full((runs, len(e)), value) for value in walk.theta0)
    logs, batches = np.log(walk.states)[:, None], RUN_LENGTH // BATCH
    descent = np.eye(walk.top) - np.diag(walk.up[:-1], 1) - np.diag(1 - walk.up[1:], -1)
    means, variances = np.zeros((2, runs, len(e)))
    for k in range(batches):
        visits = paths[k * runs * BATCH : (k + 1) * runs * BATCH]
        dense = visits.toarray() if isinstance(visits, sparse.csr_array) else visits
        counts = dense[:, 1:].reshape(runs, BATCH, walk.top)
        powers = np.exp(logs * second[:, None])
        shape, slope = descent @ powers, descent @ (powers * logs)
        values = counts @ (1 - first[:, None] * shape)  # T − M, less u(x)
        mean = values.mean(axis=1)
        centred = values - mean[:, None]
        means += mean + first * powers[:, walk.start - 1]
        variances += np.sum(centred * centred, axis=1) / (BATCH - 1)
        pull = counts.swapaxes(1, 2) @ centred * (2 * e / (offset + k**alpha) / (BATCH - 1))
        first, second = (
            np.clip(first + np.sum(pull * shape, axis=1), 0, widest),
            np.clip(second + first * np.sum(pull * slope, axis=1), lowest, highest),
        )
    return means / batches, variances / batches / RUN_LENGTH
