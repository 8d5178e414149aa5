"""Regenerative simulations of the queue, and sweeps that start from a pilot run."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from replication.heidelberger1977.experiments.exact import METHODS, ratios
from replication.heidelberger1977.model import CAPACITY, RHOS, cost_until_empty, queue
from replication.heidelberger1977.parameters import Parameters

PILOT_CYCLES, PILOTS = 1000, 100
SHORT_CYCLES, SHORT_RUNS = (100, 300, 1000, 3000, 10_000), 200
RARE_RUNS, RARE_STEPS = 60, 10_000


class Cell(NamedTuple):
    method: str
    rho: float
    k: int
    exact: float
    simulated: float
    standard_error: float


class Simulation(NamedTuple):
    cells: list[Cell]
    runs: int  # behind each cell
    scores: list[float]  # every run's error, in its own standard errors


def measure_ratios(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> Simulation:
    """Each R_k² estimated from regenerative cycles, with a standard error from reruns."""
    rows, scores = [], []
    for method in METHODS:
        exact = ratios(p, method).values
        for (i, rho), k in product(enumerate(p.rhos), range(1, p.k + 1)):
            chain, f = queue(rho, p.capacity)
            run = partial(_run, chain, f, p.cycles, k, method)
            estimates = cvlib.rerun(run, p.runs, rng=rng, warn=False, executor=executor)
            controlled = np.array([e.standard_error**2 for e in estimates])
            plain = np.array([e.plain_standard_error**2 for e in estimates])
            ratio = controlled.sum() / plain.sum()
            error = np.std(controlled - ratio * plain, ddof=1) / plain.mean() / np.sqrt(p.runs)
            rows.append(Cell(method, rho, k, exact[i, k - 1], ratio, error))
            if exact[i, k - 1] > 1e-12:
                truth = chain.mean(f)
                scores += [(e.value - truth) / e.standard_error for e in estimates]
    return Simulation(rows, p.runs, scores)


def _run(
    chain: cvlib.MarkovChain, f: Any, cycles: int, k: int, method: str, rng: np.random.Generator
) -> cvlib.Estimate:
    return cvlib.steady_state(chain, f, cycles=cycles, k=k, method=method, return_state=0, rng=rng)


class Coverage(NamedTuple):
    """Shares of the reruns of one length."""

    cycles: int
    symmetric: float  # value ± t × standard error holds the truth
    skewed: float  # cvlib's interval holds it
    warned: float


def short_runs(rng: np.random.Generator, *, executor: Executor | None = None) -> list[Coverage]:
    """On the paper's queue at ρ = 0.5, with three multiple estimates."""
    chain, f = queue(0.5, 14)
    rows, truth = [], chain.mean(f)

    def holds(estimate: cvlib.Estimate) -> bool:
        low, high = estimate.confidence_interval()
        return low <= truth <= high

    for cycles in SHORT_CYCLES:
        run = partial(_run, chain, f, cycles, 3, "multiple")
        estimates = cvlib.rerun(run, SHORT_RUNS, rng=rng, warn=False, executor=executor)
        outcomes = [(holds(replace(e, skewness=0)), holds(e), bool(e.warnings)) for e in estimates]
        rows.append(Coverage(cycles, *np.mean(outcomes, axis=0)))
    return rows


class RareState(NamedTuple):
    """A row for each run."""

    errors: np.ndarray  # of the plain average, and with return states 0 and `CAPACITY`
    reached: np.ndarray  # whether the queue was ever full


def rare_return_state(rng: np.random.Generator) -> RareState:
    """Two sweeps in the paper's lightest traffic. Every run is cut into cycles at state 0."""
    chain, f = queue(min(RHOS), CAPACITY)
    controls = [
        np.asarray(cvlib.markov.controls(chain, f, k=2, method="gauss_seidel", return_state=home))
        for home in (0, CAPACITY)
    ]

    def run(rng: np.random.Generator) -> list[float]:
        path = chain.simulate(RARE_STEPS, rng=rng)
        cut: Any = {"durations": chain.holding_times[path], "blocks": cvlib.Cycles(path == 0)}
        usual, rare = (cvlib.control_variates(f[path], c[path], 0, **cut) for c in controls)
        return [usual.plain_value, usual.value, rare.value, path.max()]

    runs = np.array(cvlib.rerun(run, RARE_RUNS, rng=rng, warn=False))
    return RareState(runs[:, :3] - chain.mean(f), runs[:, 3] == CAPACITY)


class Starts(NamedTuple):
    """The exact R_k² for each k, when the sweeps start from 0, from pilots, from y/2 and from y."""

    rho: float
    zero: np.ndarray
    piloted: np.ndarray  # a row for each pilot
    halfway: np.ndarray
    solved: np.ndarray


def pilot_starts(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Starts]:
    rows = []
    for rho, zero in zip(p.rhos, ratios(p, "gauss_seidel").values, strict=True):
        chain, f = queue(rho, p.capacity)
        pilot = partial(_after_pilot, chain, f, p.k)
        piloted = np.array(cvlib.rerun(pilot, PILOTS, rng=rng, executor=executor))
        y = cost_until_empty(rho, p.capacity)
        halfway, solved = (_from_start(chain, f, p.k, start) for start in (y / 2, y))
        rows.append(Starts(rho, zero, piloted, halfway, solved))
    return rows


def _from_start(chain: cvlib.MarkovChain, f: Any, k: int, start: Any) -> np.ndarray:
    return cvlib.markov.variance_ratios(chain, f, k=k, method="gauss_seidel", initial=start)


def _after_pilot(chain: cvlib.MarkovChain, f: Any, k: int, rng: np.random.Generator) -> np.ndarray:
    path = np.zeros(1, dtype=int)
    while np.sum(path == 0) <= PILOT_CYCLES:
        path = np.append(
            path[:-1], chain.simulate(len(path) + 4 * PILOT_CYCLES, start=path[-1], rng=rng)
        )
    returns = np.flatnonzero(path == 0)[: PILOT_CYCLES + 1]
    path = path[: returns[-1]]
    spent = np.append(0, np.cumsum((f * chain.holding_times)[path]))
    to_come = np.repeat(spent[returns[1:]], np.diff(returns)) - spent[:-1]
    visits = np.bincount(path)
    seen = np.bincount(path, to_come) / np.sqrt(visits)
    # A quadratic through the origin, fitted by least squares, reaches the states never seen.
    basis = np.column_stack([f, f * f])
    fit = np.linalg.lstsq(basis[: len(visits)] * np.sqrt(visits)[:, None], seen)[0]
    return _from_start(chain, f, k, basis @ fit)
