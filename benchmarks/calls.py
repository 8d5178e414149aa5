"""What single calls cost: simple ones against NumPy's, and a model's first call and its width."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import cvlib
from benchmarks.networks import line, population
from benchmarks.timing import best_times


def _repeated(call: Callable[[], object], times: int) -> Callable[[], object]:
    return lambda: [call() for _ in range(times)]


def _row(name: str, ours: Callable[[], object], theirs: Callable[[], object], times: int) -> tuple:
    seconds, rival = best_times(_repeated(ours, times), _repeated(theirs, times))
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return name, 1e3 * seconds / times, seconds / rival, peak / 1e6


def simple() -> pd.DataFrame:
    """`lstsq` is given its design matrix ready made, and returns no standard error."""
    rng, rows = np.random.default_rng(1), []
    for count, width in [(100, 3), (10_000, 1), (10_000, 3), (10_000, 5), (10_000, 10)]:
        controls = rng.standard_normal((count, width))
        x = controls.sum(axis=1) + rng.standard_normal(count)
        design = np.column_stack([np.ones(count), controls])
        calls = partial(cvlib.control_variates, x, controls, 0), partial(np.linalg.lstsq, design, x)
        rows.append(_row(f"control_variates, {count:,} rows, {width} controls", *calls, 50))
    x = rng.standard_normal(10**7)
    for name, values in [("distinct", x), ("tied", x.round(1))]:
        rivals = partial(cvlib.quantile, values, 0.9), partial(np.quantile, values, 0.9)
        rows.append(_row(f"quantile, 10^7 {name} values", *rivals, 1))
    return pd.DataFrame(rows, columns=["call", "ms", "times NumPy's", "peak MB"])


def _seconds(stations: int, steps: int, degree: int | None) -> float:
    model = cvlib.TransitionModel(line(stations), population, [0] * stations, degree=degree)
    began = time.process_time()
    cvlib.rerun(lambda rng: model.steady_state(steps, rng=rng), 1, rng=1, warn=False)
    return time.process_time() - began


def _print_first_calls() -> None:
    print(_seconds(5, 10_000, None), _seconds(6, 10_000, None))


def moves() -> pd.DataFrame:
    """A first call is timed in a new process, before and after the kernels are cached on disk."""
    script = "from benchmarks.calls import _print_first_calls; _print_first_calls()"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        (cold, _), (warm, second) = (
            map(
                float,
                subprocess.check_output([sys.executable, "-c", script], env=environment).split(),
            )
            for _ in range(2)
        )
    rows = [
        ("first call ever, s", cold),
        ("first in a process, s", warm),
        ("a second model, s", second),
    ]
    for stations, steps in [(40, 10**6), (400, 10**5)]:
        best = min(_seconds(stations, steps, 0) for _ in range(3))
        rows.append((f"a step of {stations} stations, µs", 1e6 * best / steps))
    return pd.DataFrame(rows, columns=["with moves", "CPU time"])
