"""Short runs of the queue, and corrections estimated from a pilot."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from math import comb
from typing import Any, NamedTuple

import numpy as np

import cvlib
from cvlib.small_sample import Choice, cycle_constants
from replication.glynn_iglehart1989.model import queue, queue_chain
from replication.glynn_iglehart1989.parameters import Parameters

RUNS, PILOT_RERUNS = 100_000, 100
OWN_LENGTHS, OWN_RERUNS = (300, 1000, 10_000), 200
OWN_RARITY = 0.015  # the least share of time in the starting state: 15 cycles in 1,000 steps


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
                weights = np.append(1, -coefficient) / n
                spread = _spread_of_square(chain.transition_matrix, centred @ weights, n)[p.start]
                simulated = np.mean((sums @ weights) ** 2)
                rows.append(Error(n, name, choice.mse(coefficient), simulated, spread / RUNS**0.5))
    return rows


def _spread_of_square(P: Any, g: np.ndarray, n: int) -> np.ndarray:
    """From each state, the standard deviation of S², where S is the sum of g over n steps.

    It is exact, because a sample's own misses the rare runs that can carry much of the MSE.
    """
    moments = [np.ones(len(g)), *np.zeros((4, len(g)))]
    for _ in range(n):
        rest = [P @ moment for moment in moments]
        moments = [sum(comb(k, j) * g ** (k - j) * rest[j] for j in range(k + 1)) for k in range(5)]
    return np.sqrt(np.clip(moments[4] - moments[2] ** 2, 0, None))


class Correction(NamedTuple):
    """Median shares of the least MSE that are lost, and how often correcting helps."""

    n: int
    pilot: int
    uncorrected: float
    corrected: float
    correction_helps: float
    papers_correction: float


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
        for n, shares in zip(lengths, runs.transpose(1, 2, 0), strict=True):
            plain, with_k, papers = np.median(shares, axis=1)
            rows.append(Correction(n, pilot, plain, with_k, np.mean(shares[1] < shares[0]), papers))
    return sorted(rows)


def _after_pilot(
    rho: float, capacity: int, pilot: int, exact: dict[int, Choice], rng: np.random.Generator
) -> list[list[float]]:
    """For each n, the excess MSE with no correction, ours and the paper's, over the least."""
    estimated = _estimated(
        rho, capacity, queue_chain(rho, capacity)[0].simulate(pilot, rng=rng), exact
    )
    if not estimated:
        return [[np.inf] * 3] * len(exact)
    return [
        [truth.excess(c) / truth.least_mse for c in (x.asymptotic, x.corrected, x.bias_corrected)]
        for truth, x in zip(exact.values(), estimated, strict=True)
    ]


def _estimated(rho: float, capacity: int, path: np.ndarray, lengths: Iterable[int]) -> list[Choice]:
    """The coefficients for runs of each length, from the cycles of `path`, if it has enough."""
    starts = np.flatnonzero(path == path[0])
    if len(starts) < 3 or np.diff(starts).max() == 1:
        return []
    constants = cycle_constants(queue_chain(rho, capacity)[1][path], cvlib.Cycles(starts))
    try:
        return [constants.at(n).controls() for n in lengths]
    except ValueError:  # every cycle was alike, so the control never varied
        return []


class OwnRun(NamedTuple):
    """The errors of runs that estimate their own coefficient, with an entry for each run."""

    n: int
    uncorrected: np.ndarray
    corrected: np.ndarray
    many_cycles: bool  # whether the runs return to their start often enough to count as long

    @property
    def loss(self) -> tuple[float, float]:
        """The corrected MSE over the uncorrected one, and its standard error."""
        with_it, without = self.corrected**2, self.uncorrected**2
        ratio = with_it.sum() / without.sum()
        error = np.std(with_it - ratio * without, ddof=1) / without.mean() / np.sqrt(len(without))
        return float(ratio), float(error)


def own_corrections(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[OwnRun]:
    """The paper's proposal: λ* and the bias are both estimated from the run's own cycles."""
    study = partial(cvlib.rerun, runs=OWN_RERUNS, rng=rng, warn=False, executor=executor)
    # Near the steady state the correction is too small to test, so the start is a rare state.
    shares = np.asarray(queue_chain(p.rho, p.capacity)[0].stationary_distribution()).round(12)
    allowed = shares >= min(OWN_RARITY, shares.max())
    start = int(np.argmin(np.where(allowed, shares, np.inf)))
    found = []
    for n in OWN_LENGTHS:
        errors = np.array(study(partial(_own_errors, p.rho, p.capacity, start, n)))
        found.append(OwnRun(n, errors[:, 0], errors[:, 1], shares[start] >= OWN_RARITY))
    return found


def _own_errors(
    rho: float, capacity: int, start: int, n: int, rng: np.random.Generator
) -> list[float]:
    chain, functions = queue_chain(rho, capacity)
    path = chain.simulate(n, start=start, rng=rng)
    x, y = functions[path].mean(axis=0) - np.asarray(chain.stationary_distribution()) @ functions
    for choice in _estimated(rho, capacity, path, [n]):
        return [x - choice.asymptotic[0] * y, x - choice.bias_corrected[0] * y]
    return [x, x]  # with no estimate of a coefficient, a user has only the plain average
