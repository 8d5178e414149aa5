"""The degradation against n, a simulation of it, and what it means in practice."""

from bisect import bisect_left
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

import cvlib
from cvlib.small_sample import Choice, cycle_constants
from replication import claims
from replication.claims import Claim, Subject
from replication.glynn_iglehart1989.models import FAR, Model, queue, queue_chain
from replication.glynn_iglehart1989.parameters import Parameters

LENGTHS = np.unique(np.geomspace(5, 10**6, 36).round().astype(int)).tolist()
FITTED_FROM = 10**4
RUNS, PILOT_RERUNS = 100_000, 200


def curves(models: Sequence[Model]) -> pd.DataFrame:
    rows = [
        (model.name, n, choice.degradation, choice.constant, choice.bias_constant)
        for model in models
        for n, choice in zip(LENGTHS, map(model.choice, LENGTHS), strict=True)
    ]
    return pd.DataFrame(rows, columns=["model", "n", "degradation", "constant", "paper"])


def slope(curve: pd.DataFrame) -> float:
    tail = curve[curve.n >= FITTED_FROM]
    return float(np.polyfit(np.log(tail.n), np.log(tail.degradation), 1)[0])


def constants(models: Sequence[Model]) -> pd.DataFrame:
    rows = []
    for model in models:
        choice, second = model.choice(3000), model.check(FAR).degradation * float(FAR) ** 3
        values = (round(choice.bias_constant, 12), choice.constant, second)
        rows.append((model.name, *values, choice.degradation * 3000**3))
    names = ["model", "paper's_constant", "true_constant", "second_route", "exact_at_n_=_3000"]
    return pd.DataFrame(rows, columns=names)


def monte_carlo(p: Parameters, rng: np.random.Generator) -> tuple[pd.DataFrame, list[Claim]]:
    """The MSE of each coefficient over many short runs, simulated without `cvlib`."""
    model, (chain, functions) = queue(p.rho, p.capacity, p.start), queue_chain(p.rho, p.capacity)
    centred = functions - chain.stationary_distribution() @ functions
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
                rows.append((n, name, choice.mse(coefficient), squares.mean(), error))
    frame = pd.DataFrame(rows, columns=["n", "coefficient", "exact", "simulated", "standard_error"])
    subject = Subject("mse", "Equation 8", "The MSE is the variance plus the squared bias.")
    evidence = "The transcription we worked from has the wrong sign on the bias cross terms."
    errors = frame.standard_error + 1e-12 * frame.exact
    return frame, [claims.simulated(subject, frame.exact, frame.simulated, errors, evidence)]


def thresholds(models: Sequence[Model]) -> pd.DataFrame:
    """The run length from which the degradation stays under 1% of the MSE."""
    rows = []
    for model in models:

        def small(n: int, model: Model = model) -> bool:
            choice = model.choice(n)
            return choice.degradation <= 0.01 * (choice.least_mse + choice.degradation)

        grid = [3 * 2**k for k in range(40)]
        last = max((n for n in grid if not small(n)), default=2)
        first = bisect_left(range(2 * last), True, lo=last, key=small)
        rows.append((model.name, first))
    return pd.DataFrame(rows, columns=["model", "under_1%_from_n"])


def estimated_corrections(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> pd.DataFrame:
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
                (n, pilot, np.median(plain), np.median(corrected), np.mean(corrected < plain))
            )
    names = ["n", "pilot", "uncorrected", "corrected", "correction_helps"]
    return pd.DataFrame(sorted(rows), columns=names)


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
