"""The real costs and CPU-time speedups of the quasi control applications.

`python -m benchmarks.quasi --declare` rewrites the costs that the notebook declares.
"""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from benchmarks.timing import best_times
from replication.emsermann_simon2002.model import applications, transport

RATING, SECONDS, RUNS = 0.6, 1.0, 7


def microseconds(application: Any, rng: np.random.Generator) -> dict[str, Any]:
    few, many = (application.simulations(size, rng) for size in applications.TIMED_SIZES)
    calls = [(few.direct, 1000), (few.paired, 1000), (few.auxiliary, 8192), (many.auxiliary, 8192)]
    times = best_times(*(partial(_seeded, simulation, n) for simulation, n in calls), rounds=9)
    each = [float(f"{1e6 * t / n:.3g}") for t, (_, n) in zip(times, calls, strict=True)]
    return {"direct": each[0], "paired": each[1], "auxiliary": each[2:]}


def _seeded(simulation: Any, n: int) -> None:
    simulation(n, np.random.default_rng(1))


def grid_microseconds() -> list[float]:
    def solve(grid: transport.Solver) -> None:
        grid(transport.draw(2048, np.random.default_rng(1)))

    times = best_times(*(partial(solve, grid) for grid in applications.GRIDS.values()), rounds=9)
    return [float(f"{1e6 * t / 2048:.3g}") for t in times]


def declare() -> None:
    lines = [
        "# CPU microseconds for one draw, written by `python -m benchmarks.quasi --declare`.",
        f"# The auxiliary simulation is timed with M = {applications.TIMED_SIZES}.",
    ]
    for application in applications.everything(RATING):
        timed = microseconds(application, np.random.default_rng(1))
        lines += ["", f'["{application.name}"]', *(f"{k} = {v}" for k, v in timed.items())]
    lines += ["", '["solute, grids"]', f"each = {grid_microseconds()}"]
    applications.COSTS.write_text("\n".join(lines) + "\n", "utf-8")


def _speedup(application: Any, size: int, rng: np.random.Generator) -> float:
    """Against one bare call of the direct simulation. Set-up and all overhead count."""
    began = time.process_time()
    built = application.simulations(size, rng)
    run = cvlib.quasi.dynamic(
        built.direct, built.paired, built.auxiliary, budget=SECONDS, segments=20, rng=rng
    )
    middle = time.process_time()
    built.direct(draws := run.observations // 2 + 1, rng)
    cost = (time.process_time() - middle) / draws
    return run.variance_reduction * run.observations * cost / (middle - began)


def speedups() -> pd.DataFrame:
    chosen = [
        a
        for a in applications.everything(RATING)
        if a.name not in ("rod, d = 1", "rod, d = 4", "rod, d = 8")
    ]
    rows = []
    for application in chosen:
        for size in (20, 100) if "dual" in application.name else (20,):
            built = application.simulations(size, rng := np.random.default_rng(1))
            built.paired(2, rng), built.auxiliary(2, rng)  # compiled once, not timed
            runs = cvlib.rerun(partial(_speedup, application, size), RUNS, rng=1, warn=False)
            points = size if application.uses_points else "–"
            rows.append((application.name, points, *np.quantile(runs, [0.5, 0, 1])))
    return pd.DataFrame(rows, columns=["application", "M", "median speedup", "least", "most"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--declare", action="store_true", help="rewrite the declared costs")
    if parser.parse_args().declare:
        declare()
    else:
        print(speedups().to_string(index=False, float_format="{:.2f}".format))
