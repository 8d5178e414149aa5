"""Queueing networks too large to list: what the controls gain, per step and per CPU second."""

import time

import numpy as np
import pandas as pd

import cvlib

LOAD, STATIONS = 0.9, 5
STEPS, RUNS = 2_000_000, 60
_LINE = np.eye(STATIONS + 1, STATIONS, dtype=np.int64) - np.eye(
    STATIONS + 1, STATIONS, -1, np.int64
)
_REENTRANT = _LINE[:4, :3].copy()


def tandem(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Five single servers in line, each at load 0.9."""
    rates = np.empty(STATIONS + 1)
    rates[0] = LOAD
    for station in range(STATIONS):
        rates[station + 1] = x[station] > 0
    return _LINE, rates


def priority(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Jobs visit station A, then B, then A again. At A the last visit pre-empts the first."""
    first, second, last = x[0] > 0 and x[2] == 0, x[1] > 0, x[2] > 0
    return _REENTRANT, np.array([LOAD, 2.0 * first, 1.0 * second, 2.0 * last])


def population(x: np.ndarray) -> float:
    return x.sum()


def gains() -> pd.DataFrame:
    """The tandem's errors are against its product form. The other has only a spread of reruns."""
    rows = []
    for moves, size, truth in [
        (tandem, STATIONS, STATIONS * LOAD / (1 - LOAD)),
        (priority, 3, None),
    ]:
        work = []
        for degree in (0, 2, 3):
            model = cvlib.TransitionModel(moves, population, [0] * size, degree=degree)
            _values(model, 1000, 1)  # compiled once, not timed
            began = time.process_time()
            values = _values(model, STEPS, RUNS)
            error = values.var(ddof=1) if truth is None else np.mean((values - truth) ** 2)
            work.append(np.array([error, error * (time.process_time() - began)]))
            rows.append((moves.__name__, degree, values.mean(), *work[0] / work[-1]))
    names = ["network", "degree", "mean estimate", "gain per step", "gain per CPU second"]
    return pd.DataFrame(rows, columns=names)


def _values(model: cvlib.TransitionModel, steps: int, runs: int) -> np.ndarray:
    return np.array(
        cvlib.rerun(lambda rng: model.steady_state(steps, rng=rng).value, runs, rng=1, warn=False)
    )
