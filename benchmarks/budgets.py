"""How closely a budget in seconds is kept, on the real clocks."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

import cvlib

BUDGET = 0.5


def _paired(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    u = rng.random(n)
    return u**2, u


def _waiting(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    time.sleep(0.02 * n)
    return _paired(n, rng)


def _computing(rng: np.random.Generator) -> float:
    began = time.thread_time()
    run = cvlib.quasi.dynamic(paired=_paired, mean=0.5, budget=BUDGET, segments=5, rng=rng)
    return run.spent / (time.thread_time() - began)


def _sleeping(rng: np.random.Generator) -> float:
    began = time.perf_counter()
    run = cvlib.quasi.dynamic(paired=_waiting, mean=0.5, budget=BUDGET, segments=5, rng=rng)
    return run.spent / (time.perf_counter() - began)


def charges() -> pd.DataFrame:
    """What `quasi.dynamic` charged, over the time that it really took. 1 is exact."""
    rows = []
    with ThreadPoolExecutor(4) as pool:
        for kind, run in [("computes", _computing), ("sleeps", _sleeping)]:
            for where, executor in [("the main thread", None), ("four threads", pool)]:
                ratios = cvlib.rerun(run, 8, rng=1, warn=False, executor=executor)
                rows.append((kind, where, min(ratios), max(ratios)))
    return pd.DataFrame(rows, columns=["the simulation", "in", "least", "most"])
