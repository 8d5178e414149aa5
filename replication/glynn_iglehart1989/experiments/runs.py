"""Short runs of the queue, and corrections estimated from a pilot."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

import cvlib
from cvlib.small_sample import Choice, cycle_constants
from replication.glynn_iglehart1989.model import queue, queue_chain
from replication.glynn_iglehart1989.parameters import Parameters

RUNS, PILOT_RERUNS = 100_000, 200


class Error(NamedTuple):
    """The mean squared error of one coefficient."""

    n: int
    coefficient: str
    exact: float
    simulated: float
    standard_error: float


def monte_carlo(p: Parameters, rng: np.random.Generator) -> list[Error]:
    """The MSE of each coefficient over many short runs, simulated without `cvlib`."""
    model, (chain, functions) = queue(p.rho, p.capacity, p.start), queue_chain(p.rho, p.capacity)
    centred = functions - np.asarray(chain.stationary_distribution()) @ functions
    state, sums, rows = np.full(RUNS, p.start), np.zeros((RUNS, 2)), []
    for n in range(1, 81):
        sums += centred[state]
        steps = np.where(rng.random(RUNS) < p.rho / (1 + p.rho), 1, -1)
        state = np.clip(state + steps, 0, p.capacity)
        if n in (5, 20, 80):
            choice = model.choice(n)
            for name, coefficient in [("long-run", choice.asymptotic), ("best", choice.optimal)]:
                squares = (sums @ np.append(1, -coefficient) / n) ** 2
                error = squares.std(ddof=1) / np.sqrt(RUNS)
                rows.append(Error(n, name, choice.mse(coefficient), squares.mean(), error))
    return rows


class Correction(NamedTuple):
    """Median shares of the least MSE that are lost, and how often correcting helps."""

    n: int
    pilot: int
    uncorrected: float
    corrected: float
    correction_helps: float


def estimated_corrections(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Correction]:
    """Runs from the empty state, with all constants estimated from an independent pilot."""
    lengths, rows = (20, 100, 1000), []
    choices = [queue(p.rho, p.capacity, 0).choice(n) for n in lengths]
    for pilot in (1000, 10_000, 100_000):
        run = partial(
            _after_pilot, p.rho, p.capacity, pilot, dict(zip(lengths, choices, strict=True))
        )
        runs = np.array(cvlib.rerun(run, PILOT_RERUNS, rng=rng, warn=False, executor=executor))
        for n, (plain, corrected) in zip(lengths, runs.transpose(1, 2, 0), strict=True):
            rows.append(
                Correction(
                    n, pilot, np.median(plain), np.median(corrected), np.mean(corrected < plain)
                )
            )
    return sorted(rows)


def _after_pilot(
    rho: float, capacity: int, pilot: int, exact: dict[int, Choice], rng: np.random.Generator
) -> list[list[float]]:
    """For each n, the excess MSE without and with the correction, as a share of the least."""
    chain, functions = queue_chain(rho, capacity)
    path = chain.simulate(pilot, rng=rng)
    starts = np.flatnonzero(path == 0)
    if len(starts) < 3 or np.diff(starts).max() == 1:
        return [[np.inf, np.inf]] * len(exact)
    estimated, shares = cycle_constants(functions[path], cvlib.Cycles(starts)), []
    for n, truth in exact.items():
        try:
            guess = estimated.at(n).controls()
        except ValueError:  # every cycle was alike, so the control never varied
            return [[np.inf, np.inf]] * len(exact)
        shares.append(
            [truth.excess(c) / truth.least_mse for c in (guess.asymptotic, guess.corrected)]
        )
    return shares
