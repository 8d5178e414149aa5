"""Many cheap models at once: against the best of them alone, and against MXMCPy."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import cvlib
from replication.emsermann_simon2002.model import transport
from replication.emsermann_simon2002.model.applications import solute_models

SECONDS, RUNS, POINTS = 1.0, 100, 20


def monomials(count: int) -> np.ndarray:
    """The covariance of u to the powers count, ..., 1, for a uniform u."""
    p = np.arange(count, 0, -1)
    return 1 / (p + p[:, None] + 1) - 1 / np.outer(p + 1, p + 1)


def against_mxmcpy() -> pd.DataFrame:
    """MXMCPy is tried if it is installed. It needs PyTorch, so no extra of ours brings it."""
    covariance, costs, budget = monomials(5), 10.0 ** -np.arange(5), 100.0
    pairs = ([0, j] for j in range(1, 5))
    singles = [cvlib.quasi.allocate(covariance[np.ix_(p, p)], costs[p], budget) for p in pairs]
    rows = {
        "the target alone": covariance[0, 0] / budget,
        "with its best single model": min(single.variance for single in singles),
        "allocate": cvlib.quasi.allocate(covariance, costs, budget).variance,
    }
    if find_spec("mxmc"):
        import torch
        from mxmc import Optimizer

        # MXMCPy 1.0 calls a function that PyTorch has since renamed.
        torch.solve = lambda b, a: (torch.linalg.solve(a, b), None)
        peer = Optimizer(costs, covariance)
        with warnings.catch_warnings(action="ignore"):
            found = {a: peer.optimize(a, budget).variance for a in peer.get_algorithm_names()}
        best = min(found, key=lambda name: float(found[name]))
        rows[f"MXMCPy's best of {len(found)}, {best}"] = float(found[best])
    else:
        print("MXMCPy is not installed. For its row: .venv/bin/python -m pip install mxmcpy")
    return pd.DataFrame({"method": list(rows), "variance × 10⁶": 1e6 * np.array([*rows.values()])})


def _with(names: tuple[str, ...], rng: np.random.Generator) -> tuple[float, float]:
    began, models = time.process_time(), solute_models(transport.draw(POINTS, rng))
    chosen = {name: model for name, model in models.items() if not names or name in names}
    run = cvlib.quasi.multifidelity(chosen, transport.draw, budget=SECONDS, rng=rng)
    return run.value, time.process_time() - began


def _direct(rng: np.random.Generator) -> tuple[float, float]:
    began = time.process_time()
    return float(transport.FINE(transport.draw(1000, rng)).mean()), time.process_time() - began


def _truth(rng: np.random.Generator) -> float:
    """By scrambled Sobol' points, whose error is far below any of the rivals'."""
    from scipy.stats import qmc

    normals = qmc.MultivariateNormalQMC(0 * transport.AMPLITUDES, rng=rng).random(2**17)
    return float(transport.FINE(transport.AMPLITUDES * normals).mean())


def solute() -> pd.DataFrame:
    """Mean squared error × CPU time. The points, the pilot and the allocation all count."""
    rivals: dict[str, Callable[[np.random.Generator], tuple[float, float]]] = {
        "the fine grid alone": _direct,
        "with 32 cells": partial(_with, ("256 cells", "32 cells")),
        "with 16 cells": partial(_with, ("256 cells", "16 cells")),
        "with all five": partial(_with, ()),
    }
    truth, rows = _truth(np.random.default_rng(1)), []
    with ProcessPoolExecutor() as pool:
        for name, rival in rivals.items():
            runs = cvlib.rerun(rival, RUNS, rng=1, warn=False, executor=pool)
            values, seconds = np.transpose(runs)
            rows.append((name, seconds.mean(), np.mean((values - truth) ** 2) * seconds.mean()))
    frame = pd.DataFrame(rows, columns=["models", "CPU seconds", "gain"])
    return frame.assign(gain=frame.gain[0] / frame.gain)
