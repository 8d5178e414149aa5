"""Each network's plain time average, as a user would write it in numba for that network alone.

The chains are uniformised, so a step is one uniform number and no holding time.
"""

import numba
import numpy as np

LOAD = 0.9


@numba.njit
def line(stations: int, steps: int, rng: np.random.Generator, load: float = LOAD) -> float:
    queues, population, total = np.zeros(stations, np.int64), 0, 0
    for _ in range(steps):
        station = int(rng.random() * (stations + load))
        if station == stations:
            queues[0] += 1
            population += 1
        elif queues[station] > 0:
            queues[station] -= 1
            if station + 1 < stations:
                queues[station + 1] += 1
            else:
                population -= 1
        total += population
    return total / steps


@numba.njit
def priority(steps: int, rng: np.random.Generator) -> float:
    first = second = last = total = 0
    for _ in range(steps):
        u = rng.random() * (3 + LOAD)
        if u < 2:
            if last > 0:
                last -= 1
            elif first > 0:
                first, second = first - 1, second + 1
        elif u >= 3:
            first += 1
        elif second > 0:
            second, last = second - 1, last + 1
        total += first + second + last
    return total / steps
