"""Networks given event by event, each with its exact answer and a loop by hand to compete with.

Every loop is what a user would write in numba for that network alone. It is uniformised, so a step
is one uniform number, and it keeps the cost up to date as it goes.
"""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from scipy import sparse, stats

import cvlib
from benchmarks import by_hand

Array = np.ndarray
Generator = np.random.Generator


class Network(NamedTuple):
    model: cvlib.TransitionModel
    by_hand: Callable[[int, Generator], float]
    truth: float


def _population(x: Array) -> float:
    total = 0
    for queue in x:
        total += queue
    return total


def line_changes(stations: int) -> sparse.csr_array:
    """Event 0 is an arrival, and event k a service at station k − 1."""
    shape = (stations + 1, stations)
    return sparse.csr_array(sparse.eye_array(*shape) - sparse.eye_array(*shape, k=-1))


def line(stations: int, load: float) -> Network:
    def rate(x: Array, k: int) -> float:
        return load if k == 0 else 1.0 * (x[k - 1] > 0)

    model = cvlib.TransitionModel.from_events(
        line_changes(stations), rate, _population, 0, bounds=[load] + [1] * stations
    )
    return Network(model, partial(by_hand.line, stations, load=load), stations * load / (1 - load))


def routed(stations: int, load: float = 0.9) -> Network:
    """A Jackson network. After service a job leaves, or goes to one of three random stations."""
    rng = np.random.default_rng(stations)
    others = [np.delete(np.arange(stations), i) for i in range(stations)]
    targets = np.array([rng.choice(own, 3, replace=False) for own in others])
    chances = 0.7 * rng.dirichlet(np.ones(3), stations)
    routing = np.zeros((stations, stations))
    np.put_along_axis(routing, targets, chances, axis=1)
    flows = np.linalg.solve(np.eye(stations) - routing.T, np.full(stations, 0.3))
    # An event takes a job from a source to a destination. The outside is numbered `stations`.
    everyone, outside = np.arange(stations), np.full(stations, stations)
    sources = np.concatenate([outside, everyone.repeat(3), everyone])
    destinations = np.concatenate([everyone, targets.ravel(), outside])
    services = flows / load
    bounds = np.concatenate(
        [np.full(stations, 0.3), (services[:, None] * chances).ravel(), 0.3 * services]
    )
    changes = (np.eye(stations + 1)[destinations] - np.eye(stations + 1)[sources])[:, :-1]

    def rate(x: Array, k: int) -> float:
        return bounds[k] if k < stations else bounds[k] * (x[sources[k]] > 0)

    model = cvlib.TransitionModel.from_events(changes, rate, _population, 0, bounds=bounds)
    loop = partial(_routed, stations, *alias_table(bounds), sources, destinations)
    return Network(model, loop, stations * load / (1 - load))


def alias_table(weights: Array) -> tuple[Array, Array]:
    thresholds, aliases = weights / weights.mean(), np.arange(len(weights))
    poor, rich = (list(np.flatnonzero(side)) for side in (thresholds < 1, thresholds >= 1))
    while poor and rich:
        aliases[slot := poor.pop()] = rich[-1]
        thresholds[rich[-1]] -= 1 - thresholds[slot]
        if thresholds[rich[-1]] < 1:
            poor.append(rich.pop())
    return thresholds, aliases


@numba.njit
def _routed(
    stations: int,
    thresholds: Array,
    aliases: Array,
    sources: Array,
    destinations: Array,
    steps: int,
    rng: Generator,
) -> float:
    queues, population, total = np.zeros(stations + 1, np.int64), 0, 0
    for _ in range(steps):
        u = rng.random() * len(aliases)
        event = int(u) if u - int(u) < thresholds[int(u)] else aliases[int(u)]
        source, destination = sources[event], destinations[event]
        if source == stations or queues[source] > 0:
            queues[source] -= 1
            queues[destination] += 1
            population += (source == stations) - (destination == stations)
        total += population
    return total / steps


def ring(stations: int, jobs: int) -> Network:
    """A closed network of equal servers. The cost is the sum of the squared queues."""
    changes = np.roll(np.eye(stations), 1, axis=1) - np.eye(stations)

    def squares(x: Array) -> float:
        total = 0
        for queue in x:
            total += queue * queue
        return total

    model = cvlib.TransitionModel.from_events(
        changes, lambda x, k: x[k] > 0, squares, jobs // stations, bounds=1
    )
    # All ways to place the jobs are equally likely, so one queue is beta-binomial.
    truth = stations * stats.betabinom(jobs, 1, stations - 1).moment(2)
    return Network(model, partial(_ring, stations, jobs // stations), float(truth))


@numba.njit
def _ring(stations: int, each: int, steps: int, rng: Generator) -> float:
    queues, squares, total = np.full(stations, each), stations * each * each, 0
    for _ in range(steps):
        here = int(rng.random() * stations)
        if queues[here] > 0:
            there = here + 1 if here + 1 < stations else 0
            squares += 2 * (queues[there] - queues[here] + 1)
            queues[here] -= 1
            queues[there] += 1
        total += squares
    return total / steps


def servers(stations: int, count: int = 3, load: float = 0.85) -> Network:
    """Stations in line, with several servers each."""

    def rate(x: Array, k: int) -> float:
        return load if k == 0 else min(x[k - 1], count) / count

    model = cvlib.TransitionModel.from_events(
        line_changes(stations), rate, _population, 0, bounds=[load] + [1] * stations
    )
    queue = np.arange(1000)
    law = np.append(1, np.cumprod(load * count / np.minimum(queue[1:], count)))
    loop = partial(_limited, stations, load, count, 2**62)
    return Network(model, loop, stations * float(law @ queue / law.sum()))


def blocking(stations: int, room: int = 4, load: float = 0.9) -> Network:
    """Stations in line, each of which stops while the next is full. There is no closed form."""

    def rate(x: Array, k: int) -> float:
        if k == 0:
            return load * (x[0] < room)
        return 1.0 * ((x[k - 1] > 0) & ((k == stations) | (x[k % stations] < room)))

    model = cvlib.TransitionModel.from_events(
        line_changes(stations), rate, _population, 0, bounds=[load] + [1] * stations
    )
    return Network(model, partial(_limited, stations, load, 1, room), np.nan)


@numba.njit
def _limited(
    stations: int, load: float, count: int, room: int, steps: int, rng: Generator
) -> float:
    queues, population, total = np.zeros(stations + 1, np.int64), 0, 0
    for _ in range(steps):
        u = rng.random() * (stations + load)
        here = int(u)
        if here == stations:
            if queues[0] < room:
                queues[0] += 1
                population += 1
        elif (u - here) * count < queues[here] and queues[here + 1] < room:
            queues[here] -= 1
            if here + 1 < stations:
                queues[here + 1] += 1
            else:
                population -= 1
        total += population
    return total / steps


def overflow(stations: int, load: float = 0.5, level: int = 3) -> Network:
    """Whether the last queue is long: a cost that polynomial controls can hardly follow."""

    def rate(x: Array, k: int) -> float:
        return load if k == 0 else 1.0 * (x[k - 1] > 0)

    model = cvlib.TransitionModel.from_events(
        line_changes(stations), rate, lambda x: x[-1] >= level, 0, bounds=[load] + [1] * stations
    )
    return Network(model, partial(_overflow, stations, load, level), load**level)


@numba.njit
def _overflow(stations: int, load: float, level: int, steps: int, rng: Generator) -> float:
    queues, total = np.zeros(stations + 1, np.int64), 0
    for _ in range(steps):
        here = int(rng.random() * (stations + load))
        if here == stations:
            queues[0] += 1
        elif queues[here] > 0:
            queues[here] -= 1
            queues[here + 1] += 1
        total += queues[stations - 1] >= level
    return total / steps


# How to make each, and the steps of a run.
NETWORKS: dict[str, tuple[Callable[[], Network], int]] = {
    "20 in line, load 0.9": (partial(line, 20, 0.9), 2 * 10**7),
    "30 with random routing, load 0.9": (partial(routed, 30), 10**7),
    "50 in line, load 0.8": (partial(line, 50, 0.8), 2 * 10**7),
    "5 in line, load 0.9": (partial(line, 5, 0.9), 10**7),
    "400 in line, load 0.5": (partial(line, 400, 0.5), 4 * 10**7),
    "closed ring of 20, squared queues": (partial(ring, 20, 60), 10**7),
    "15 in line, three servers each": (partial(servers, 15), 10**7),
    "20 in line, blocking": (partial(blocking, 20), 10**7),
    "20 in line, last queue over 2": (partial(overflow, 20), 10**7),
}
RUNS = 100


@cache
def _ready(name: str) -> tuple[Network, float]:
    """The network, and the seconds that its first call took."""
    network, began = NETWORKS[name][0](), time.process_time()
    network.model.steady_state(10_000, rng=1)
    compiling = time.process_time() - began
    network.model.steady_state(NETWORKS[name][1] // 4, rng=1)  # loads every kernel that a run uses
    network.by_hand(1, np.random.default_rng(1))
    return network, compiling


def _race(name: str, rng: Generator) -> dict[str, float]:
    """The rivals take turns, so that a change in the machine's speed affects both."""
    (network, compiling), steps = _ready(name), NETWORKS[name][1]
    began = time.process_time()
    estimate = network.model.steady_state(steps, rng=rng)
    between = time.process_time()
    theirs = network.by_hand(steps, rng)
    low, high = estimate.confidence_interval()
    return {
        "ours": estimate.value,
        "theirs": theirs,
        "our time": between - began,
        "their time": time.process_time() - between,
        "low": low,
        "high": high,
        "warns": bool(estimate.warnings),
        "truth": network.truth,
        "compiling": compiling,
    }


def gains(names: Iterable[str] = NETWORKS, runs: int = RUNS) -> pd.DataFrame:
    """In mean squared error × CPU time. With no closed form, the truth is the mean of all runs."""
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in names:
            race = pd.DataFrame(
                cvlib.rerun(partial(_race, name), runs, rng=1, warn=False, executor=pool)
            )
            mean, steps = race.mean(), NETWORKS[name][1]
            truth = race.ours.mean() if np.isnan(mean["truth"]) else mean["truth"]
            ours, theirs = (np.mean((race[rival] - truth) ** 2) for rival in ("ours", "theirs"))
            rows.append(
                {
                    "network": name,
                    "steps": steps,
                    "ns a step": 1e9 * mean["our time"] / steps,
                    "by hand": 1e9 * mean["their time"] / steps,
                    "gain": theirs * mean["their time"] / (ours * mean["our time"]),
                    "covers": np.mean((race.low <= truth) & (truth <= race.high)),
                    "warns": mean["warns"],
                    "compiling, s": mean["compiling"],
                }
            )
    return pd.DataFrame(rows)
