"""Three many-server stations in line, with a window on the number of customers inside.

An arrival that finds the window full is lost. The target is the average number inside from an
empty start to the horizon. Service times are Weibull. The Markovian twin has exponential ones,
made from the same random numbers.
"""

import heapq
import math
from collections import deque
from functools import cache
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import cvlib
from replication.runner.jit import compiled

ARRIVAL, WINDOW, HORIZON, SHAPE = 3.0, 12, 50.0, 1.25
SERVERS, SERVICE = np.array([4, 3, 5]), np.array([1.0, 0.7, 1.2])
_STATION = np.repeat(np.arange(len(SERVERS)), SERVERS)
_MOVES = np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 1], [0, 0, -1]])


def direct(n: int, rng: np.random.Generator) -> np.ndarray:
    return _runs(n, rng, np.array([SHAPE]))[0]


def paired(n: int, rng: np.random.Generator) -> np.ndarray:
    return _runs(n, rng, np.array([SHAPE, 1.0]))


def auxiliary(n: int, rng: np.random.Generator) -> np.ndarray:
    """The twin alone, less its approximating martingale."""
    _, _, rates, targets, residual, guess = _twin()
    return _controlled_runs(n, rng, rates.cumsum(axis=1), targets, residual, guess)


@compiled
def _runs(n: int, rng: np.random.Generator, shapes: np.ndarray) -> np.ndarray:
    averages = np.empty((len(shapes), n))
    for run in range(n):
        spacings = rng.standard_exponential(rng.poisson(ARRIVAL * HORIZON) + 1).cumsum()
        arrivals = spacings * (HORIZON / spacings[-1])  # the last is the horizon itself
        needs = rng.standard_exponential((len(arrivals), len(SERVERS)))
        for row, shape in enumerate(shapes):
            unit = needs if shape == 1 else needs ** (1 / shape) / math.gamma(1 + 1 / shape)
            averages[row, run] = _average_inside(arrivals, unit * SERVICE)
    return averages


@compiled
def _average_inside(arrivals: np.ndarray, services: np.ndarray) -> float:
    ends, serving = np.full(len(_STATION), np.inf), np.zeros(len(_STATION), np.int64)
    lines = np.empty((len(SERVERS), len(arrivals)), np.int64)
    heads, tails = np.zeros(len(SERVERS), np.int64), np.zeros(len(SERVERS), np.int64)
    following, inside, now, area = 0, 0, 0.0, 0.0
    while True:
        server = int(ends.argmin())
        then = min(ends[server], arrivals[following])
        area, now = area + inside * (then - now), then
        if ends[server] < arrivals[following]:
            customer, station, ends[server] = serving[server], _STATION[server] + 1, np.inf
        elif following == len(arrivals) - 1:
            return area / HORIZON
        else:
            customer, station, following = following, 0, following + 1
            if inside == WINDOW:
                continue
            inside += 1
        if station == len(SERVERS):
            inside -= 1
        else:
            lines[station, tails[station]] = customer
            tails[station] += 1
        for server, station in enumerate(_STATION):
            if heads[station] < tails[station] and ends[server] == np.inf:
                serving[server] = lines[station, heads[station]]
                heads[station] += 1
                ends[server] = now + services[serving[server], station]


@cache
def _twin() -> tuple[np.ndarray, ...]:
    """The twin's generator Q and cost f, its moves, and f + Qu for the best quadratic u."""
    states = [s for s in product(range(WINDOW + 1), repeat=len(SERVERS)) if sum(s) <= WINDOW]
    place, x = {state: i for i, state in enumerate(states)}, np.array(states)
    f = x.sum(axis=1)
    rates = np.column_stack([ARRIVAL * (f < WINDOW), np.minimum(x, SERVERS) / SERVICE])
    targets = np.array([[place.get(tuple(s + move), 0) for move in _MOVES] for s in x])
    Q = np.diag(-rates.sum(axis=1))
    np.add.at(Q, (np.arange(len(x))[:, None], targets), rates)
    basis = np.column_stack([x, *(x[:, i:] * x[:, [i]] for i in range(len(SERVERS)))])
    weights = np.sqrt(cvlib.MarkovChain.from_rates(Q).stationary_distribution())
    design = np.column_stack([Q @ basis, np.ones(len(x))]) * weights[:, None]
    guess = basis @ np.linalg.lstsq(design, -f * weights)[0][:-1]
    return Q, f, rates, targets, f + Q @ guess, guess


@compiled
def _controlled_runs(
    n: int,
    rng: np.random.Generator,
    cumulative: np.ndarray,
    targets: np.ndarray,
    residual: np.ndarray,
    guess: np.ndarray,
) -> np.ndarray:
    """∫f dt less the martingale u(X_T) − u(X_0) − ∫Qu dt, over the horizon."""
    averages = np.empty(n)
    for run in range(n):
        state, left, area = 0, HORIZON, 0.0
        while True:
            stay = rng.standard_exponential() / cumulative[state, -1]
            if stay >= left:
                break
            area, left = area + stay * residual[state], left - stay
            pick, move = rng.random() * cumulative[state, -1], 0
            for edge in range(len(_MOVES) - 1):
                move += pick >= cumulative[state, edge]
            state = targets[state, move]
        averages[run] = (area + left * residual[state] - guess[state] + guess[0]) / HORIZON
    return averages


def twin_mean() -> float:
    """The twin's exact answer, by a matrix exponential."""
    Q, f, *_ = _twin()
    augmented = csr_array(np.pad(np.column_stack([Q, f]), ((0, 1), (0, 0))))
    return float(expm_multiply(HORIZON * augmented, np.eye(len(f) + 1)[-1])[0] / HORIZON)


def by_event_list(rng: np.random.Generator) -> float:
    """A second route: a textbook event list, which totals each customer's time inside."""
    events = [(t, -1) for t in np.sort(rng.uniform(0, HORIZON, rng.poisson(ARRIVAL * HORIZON)))]
    times = deque(rng.weibull(SHAPE, 3 * len(events)) / math.gamma(1 + 1 / SHAPE))
    present, servers, total = [0, 0, 0], SERVERS.tolist(), 0.0
    while events and events[0][0] < HORIZON:
        now, left = heapq.heappop(events)
        if left < 0 and sum(present) == WINDOW:
            continue
        total += (HORIZON - now) * ((left < 0) - (left == 2))
        for station, change in [(left, -1), (left + 1, 1)]:
            if 0 <= station <= 2:
                present[station] += change
                if (
                    present[station] <= servers[station]
                    if change > 0
                    else present[station] >= servers[station]
                ):
                    heapq.heappush(events, (now + times.popleft() * SERVICE[station], station))
    return total / HORIZON
