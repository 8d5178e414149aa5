"""Queueing networks too large to list: mean squared error × CPU time, against loops by hand."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvlib
from benchmarks import by_hand
from benchmarks.by_hand import LOAD
from benchmarks.timing import best_times

Moves = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
RUNS, RUNS_BY_HAND = 100, 400


def line(stations: int) -> Moves:
    """Single servers in line, each at load 0.9."""
    changes = np.eye(stations + 1, stations, dtype=np.int64)
    changes -= np.eye(stations + 1, stations, -1, np.int64)

    def moves(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = np.empty(stations + 1)
        rates[0] = LOAD
        for station in range(stations):
            rates[station + 1] = x[station] > 0
        return changes, rates

    return moves


tandem = line(5)
_REENTRANT = line(3)(np.zeros(3))[0]


def priority(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Jobs visit station A, then B, then A again. At A the last visit pre-empts the first."""
    first, second, last = x[0] > 0 and x[2] == 0, x[1] > 0, x[2] > 0
    return _REENTRANT, np.array([LOAD, 2.0 * first, 1.0 * second, 2.0 * last])


def population(x: np.ndarray) -> float:
    return x.sum()


class Network(NamedTuple):
    moves: Moves
    dimension: int
    by_hand: Callable[[int, np.random.Generator], float]
    truth: float | None  # from the product form; without it, the error is the spread of reruns
    trials: list[tuple[int, int | None]]  # steps and degree


NETWORKS = {
    "5 stations": Network(
        tandem,
        5,
        partial(by_hand.line, 5),
        45,
        [(2 * 10**6, None), (2 * 10**6, 4), (10**7, None)],
    ),
    "priorities": Network(priority, 3, by_hand.priority, None, [(2 * 10**6, None)]),
    "20 stations": Network(line(20), 20, partial(by_hand.line, 20), 180, [(2 * 10**7, None)]),
}


@cache
def _model(name: str, degree: int | None) -> tuple[cvlib.TransitionModel, float]:
    """The model, and the seconds that compiling it took."""
    network, began = NETWORKS[name], time.process_time()
    model = cvlib.TransitionModel(network.moves, population, [0] * network.dimension, degree=degree)
    cvlib.rerun(lambda rng: model.steady_state(1000, rng=rng), 1, rng=1, warn=False)
    return model, time.process_time() - began


def _ours(name: str, steps: int, degree: int | None, rng: np.random.Generator) -> list[float]:
    (model, compiling), began = _model(name, degree), time.process_time()
    return [model.steady_state(steps, rng=rng).value, time.process_time() - began, compiling]


def _theirs(name: str, steps: int, rng: np.random.Generator) -> list[float]:
    NETWORKS[name].by_hand(1, rng)
    began = time.process_time()
    return [NETWORKS[name].by_hand(steps, rng), time.process_time() - began]


def _work(runs: np.ndarray, truth: float | None) -> float:
    values, seconds = runs.T[:2]
    error = values.var(ddof=1) if truth is None else np.mean((values - truth) ** 2)
    return float(error * seconds.mean())


def gains() -> pd.DataFrame:
    rows = []
    with ProcessPoolExecutor() as pool:

        @cache
        def study(run: Callable[..., list[float]], count: int, *arguments: object) -> np.ndarray:
            job = partial(run, *arguments)
            return np.array(cvlib.rerun(job, count, rng=1, warn=False, executor=pool))

        for name, network in NETWORKS.items():
            for steps, degree in network.trials:
                ours = study(_ours, RUNS, name, steps, degree)
                theirs = study(_theirs, RUNS_BY_HAND, name, steps)
                row = {
                    "network": name,
                    "steps": steps,
                    "degree": degree or "default",
                    "mean": ours[:, 0].mean(),
                    "mean by hand": theirs[:, 0].mean(),
                    "ns a step": 1e9 * ours[:, 1].mean() / steps,
                    "by hand": 1e9 * theirs[:, 1].mean() / steps,
                    "gain": _work(theirs, network.truth) / _work(ours, network.truth),
                    "compiling, s": ours[:, 2].mean(),
                }
                rows.append(row)
    return pd.DataFrame(rows)


def _long_run(name: str, executor: Executor | None = None) -> None:
    model = _model(name, None)[0]
    cvlib.rerun(
        lambda rng: model.steady_state(3 * 10**7, rng=rng, executor=executor), 1, rng=1, warn=False
    )


def _two_runs(name: str, processes: Executor) -> None:
    list(processes.map(_long_run, [name, name]))


def threads() -> pd.DataFrame:
    """In elapsed time. Two separate processes show the most that the machine allows."""
    rows = []
    with ThreadPoolExecutor(2) as pool, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for name in NETWORKS:
            calls = [partial(_long_run, name, executor) for executor in (None, pool)]
            calls.append(partial(_two_runs, name, processes))
            one, two, both = best_times(*calls, rounds=4, clock=time.perf_counter)
            rows.append((name, one / two, 2 * one / both))
    return pd.DataFrame(rows, columns=["network", "two threads", "two separate processes"])
