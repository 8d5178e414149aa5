"""Problems with exact answers, on which `benchmarks.coverage` tries the intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cvlib

Generator = np.random.Generator
LOGNORMAL = float(np.exp(0.5))


class Case(NamedTuple):
    name: str
    run: Callable[[int, Generator], cvlib.Estimate]
    truth: float
    short: tuple[int, ...]
    long: int = 0
    tuned_on: bool = False  # whether the warnings' thresholds were chosen with it in view
