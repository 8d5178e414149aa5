"""Beyond the paper: all the solute problem's cheap models at once."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

import cvlib
from replication.emsermann_simon2002.model import transport
from replication.emsermann_simon2002.model.applications import solute_costs, solute_models

BUDGET, RERUNS, TEST_DRAWS = 1000, 12, 2000


class Alone(NamedTuple):
    """A cheap model, and its speedup at the paper's best split."""

    model: str
    cost: float
    rho2: float
    speedup: float


class Together(NamedTuple):
    alone: list[Alone]
    speedups: np.ndarray  # of whole runs, which pay for their pilots
    estimates: np.ndarray
    errors: np.ndarray


def _run(points: np.ndarray, rng: np.random.Generator) -> tuple[float, float, float]:
    models, costs = solute_models(points), solute_costs(len(points))
    run = cvlib.quasi.multifidelity(models, transport.draw, budget=BUDGET, costs=costs, rng=rng)
    return run.spent, run.value, run.standard_error


def together(size: int, rng: np.random.Generator, *, executor: Executor | None = None) -> Together:
    points, test = transport.draw(size, rng), transport.draw(TEST_DRAWS, rng)
    values = {name: model(test) for name, model in solute_models(points).items()}
    x, alone = next(iter(values.values())), []
    for (name, y), cost in list(zip(values.items(), solute_costs(size), strict=True))[1:]:
        rho2 = float(np.corrcoef(x, y)[0, 1]) ** 2 if np.ptp(y) else 0.0
        speedup = float(cvlib.quasi.optimal_split(cost / (1 + cost), rho2).speedup) / (1 + cost)
        alone.append(Alone(name, cost, rho2, max(speedup, 1.0)))
    runs = cvlib.rerun(partial(_run, points), RERUNS, rng=rng, warn=False, executor=executor)
    spent, estimates, errors = np.transpose(runs)
    return Together(alone, x.var(ddof=1) / (spent + size) / errors**2, estimates, errors)
