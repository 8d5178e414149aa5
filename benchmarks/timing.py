"""Timings that survive a noisy machine: rivals take turns, and each keeps its best time."""

import time
from collections.abc import Callable
from typing import Any


def best_times(
    *calls: Callable[[], Any], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The least time of each call, in CPU seconds by default. A first round is not counted."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, record in zip(calls, times, strict=True):
            began = clock()
            call()
            record.append(clock() - began)
    return [min(record[1:]) for record in times]
