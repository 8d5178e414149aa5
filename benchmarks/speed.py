"""cvlib against its rivals, as ratios of times taken in one run, and its memory at scale."""

import os
import resource
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import cvlib
from benchmarks.timing import best_times

Row = tuple[str, str, float]


def queue() -> np.ndarray:
    P = (0.9 * np.eye(15, k=1) + np.eye(15, k=-1)) / 1.9
    return P + np.diag(1 - P.sum(axis=1))


def dense(states: int = 200) -> np.ndarray:
    return np.random.default_rng(1).dirichlet(np.ones(states), states)


def scattered(states: int = 10**5) -> sparse.csr_array:
    rng, rows = np.random.default_rng(1), np.repeat(np.arange(states), 8)
    chances = rng.dirichlet(np.ones(8), states).ravel()
    return sparse.csr_array((chances, (rows, rng.integers(states, size=len(rows)))), (states,) * 2)


def _run(P: Any, steps: int, **options: Any) -> Callable[[], Any]:
    f = np.arange(P.shape[0]) % 15
    return partial(
        cvlib.steady_state,
        cvlib.MarkovChain(P),
        f,
        steps=steps,
        k=3,
        rng=1,
        progress=False,
        **options,
    )


def simulation() -> list[Row]:
    import quantecon  # here, so that the processes which measure memory do not load it

    rows, steps = [], 2 * 10**7
    P: Any
    for name, P in [
        ("M/M/1/14", queue()),
        ("dense, 200 states", dense()),
        ("sparse, 10⁵ states", scattered()),
    ]:
        rival = quantecon.MarkovChain(
            sparse.csr_matrix(P) if isinstance(P, sparse.csr_array) else P
        )
        ours, theirs = best_times(
            _run(P, steps), partial(rival.simulate_indices, steps, 0), rounds=3
        )
        rows.append((f"steady_state, {name}", "QuantEcon's path alone", theirs / ours))
    rng, buffer = np.random.default_rng(1), np.empty(steps // 200)
    ours, theirs = best_times(
        _run(queue(), steps), lambda: [rng.random(out=buffer) for _ in range(200)]
    )
    return [*rows, ("steady_state, M/M/1/14", "NumPy, one uniform a step", theirs / ours)]


def _data() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    controls = rng.standard_normal((10**7, 5))
    return controls.sum(axis=1) + rng.standard_normal(10**7), controls


def regression() -> list[Row]:
    x, controls = _data()
    design = np.column_stack([np.ones(len(x)), controls])
    ours, theirs = best_times(
        lambda: cvlib.control_variates(x, controls, 0), lambda: np.linalg.lstsq(design, x)
    )
    return [("control_variates, 10⁷ rows, 5 controls", "numpy.linalg.lstsq", theirs / ours)]


def workers() -> list[Row]:
    with ThreadPoolExecutor(2) as pool:
        runs = _run(queue(), 8 * 10**8), _run(queue(), 8 * 10**8, executor=pool)
        one, two = best_times(*runs, rounds=3, clock=time.perf_counter)
    return [("two threads, 8 × 10⁸ steps", "one", one / two)]


def ratios() -> pd.DataFrame:
    rows = [*simulation(), *regression(), *workers()]
    return pd.DataFrame(rows, columns=["work", "against", "times as fast"])


def _long_run(steps: int) -> None:
    _run(queue(), steps)()


def _many_states(states: int) -> None:
    cvlib.markov.controls(cvlib.MarkovChain(scattered(states)), np.arange(states), k=3)


def _footprint(job: Callable[[], None]) -> tuple[float, float]:
    began = time.perf_counter()
    job()
    scale = 2**20 if os.uname().sysname == "Darwin" else 2**10
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def scale() -> pd.DataFrame:
    """Each job has a process of its own, whose peak memory includes Python and the imports."""
    jobs = {f"steady_state, 10^{k} steps": partial(_long_run, 10**k) for k in (9, 10)}
    jobs |= {f"chain and controls, 10^{k} states": partial(_many_states, 10**k) for k in (6, 7)}
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        rows = [(name, *pool.submit(_footprint, job).result()) for name, job in jobs.items()]
    x, controls = _data()
    tracemalloc.start()
    began = time.perf_counter()
    cvlib.control_variates(x, controls, 0)
    extra = time.perf_counter() - began, tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    rows.append(("control_variates, 10^7 rows (beyond the input)", *extra))
    return pd.DataFrame(rows, columns=["work", "seconds", "peak MB"])
