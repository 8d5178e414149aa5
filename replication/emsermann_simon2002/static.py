"""Section 2: the best fixed split, against direct minimisation and against simulation."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import cvlib
from cvlib.quasi import optimal_split
from replication import claims
from replication.claims import Claim, Subject

CURVES = (0.5, 0.9, 0.99)  # the values of ρ² in Figure 2
STATIC_BUDGET, STATIC_RERUNS = 2000, 300
_GRID = np.array(list(product([0.002, 0.03, 0.2, 0.45, 0.7], [0.1, 0.35, 0.6, 0.9, 0.99])))


@dataclass(frozen=True)
class Normals:
    """x and y are standard normal, with squared correlation `rho2`."""

    rho2: float

    def alone(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(n)

    def paired(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        y, noise = rng.standard_normal((2, n))
        return np.sqrt(self.rho2) * y + np.sqrt(1 - self.rho2) * noise, y


def variance(p: Any, correction: Any, r2: Any, rho2: Any) -> Any:
    """Equation (2.1) over the paired simulation's variance, with α in units of the usual one."""
    return (1 - 2 * correction * rho2 + correction**2 * rho2) / (
        1 - p
    ) + correction**2 * rho2 * r2 / p


def minimised(r2: float, rho2: float) -> tuple[float, float, float]:
    """The best share, correction and variance, by two nested searches that know no formula."""
    search = partial(optimize.minimize_scalar, bounds=(0, 1), options={"xatol": 1e-12})

    def inner(p: float) -> Any:
        return search(lambda correction: variance(p, correction, r2, rho2))

    outer = search(lambda p: inner(p).fun)
    return outer.x, inner(outer.x).x, outer.fun


def theorem_claims() -> tuple[pd.DataFrame, list[Claim]]:
    found = np.array([minimised(*point) for point in _GRID])
    gains = _GRID[:, 1] > _GRID[:, 0]
    (r2, rho2), (p, correction, least) = _GRID[gains].T, found[gains].T
    root = np.sqrt(rho2 * (1 - r2) * (1 - rho2))
    papers_p = (np.sqrt(r2) * root - r2 * (1 - r2)) / ((1 - r2) * (1 - r2 - rho2))
    papers_correction = (root + np.sqrt(r2) * (r2 - 1)) / ((1 - r2) * (root - np.sqrt(r2) * rho2))
    line = np.array([0.6, 0.75, 0.95])
    on_line = np.transpose([minimised(1 - value, value)[:2] for value in line])
    beside = np.transpose([minimised(1 - value + 1e-6, value)[:2] for value in line])
    edge = (rho2 - r2) / (1 - r2)
    radicals = "In the transcription we worked from, the radical runs too far; we end it early."
    formulas: list[tuple[str, str, str, Any, Any, str]] = [
        ("best-share", "Equation 2.2a", "The best share p*.", papers_p, p, radicals),
        ("best-correction", "Equation 2.3a", "The best correction.",
         papers_correction, correction, radicals),
        ("on-the-line", "Equations 2.2b and 2.3b", "Both, where r² + ρ² = 1.",
         [1 - 1 / (2 * line), 2 - 1 / line], on_line, ""),
        ("continuous", "Theorem 2.1", "Both are continuous across that line.", on_line, beside, ""),
        ("any-share", "Equation 2.8", "The best correction for a given share.",
         p / (p + (1 - p) * r2), correction, ""),
        ("gain-ends", "Equation 2.9", "The gain ends at the share (ρ² − r²)/(1 − r²).",
         1.0, variance(edge, edge / (edge + (1 - edge) * r2), r2, rho2), ""),
        ("least-variance", "Corollary 2.1.1", "The least variance.",
         (1 - rho2 * papers_p / (papers_p + (1 - papers_p) * r2)) / (1 - papers_p), least, ""),
        ("known-mean-limit", "Remark 2.2", "As r² → 0 the usual control variate returns.",
         1 - line, [minimised(1e-13, value)[2] for value in line], ""),
    ]  # fmt: skip
    result = [
        claims.formula(Subject(*entry[:3]), entry[3], entry[4], 1e-4, entry[5])
        for entry in formulas
    ]
    agree = (gains == (found[:, 0] > 1e-4)) & (gains == (found[:, 2] < 1 - 1e-6))
    subject = Subject("when-it-pays", "Corollary 2.1.2", "p* > 0, a gain, and r² < ρ² go together.")
    result.append(claims.statement(subject, bool(agree.all()), f"Tried at {len(agree)} points."))
    split = optimal_split(r2, rho2)
    columns = [r2, rho2, split.fraction, p, split.correction, correction, split.speedup, 1 / least]
    names = ["r²", "ρ²"]
    names += [
        f"{how}{what}" for what in ("share", "correction", "speedup") for how in ("", "searched_")
    ]
    frame = pd.DataFrame(np.transpose(columns), columns=names)
    return frame[frame["ρ²"].isin([0.35, 0.9])], result


def _static_run(r2: float, rho2: float, rng: np.random.Generator) -> float:
    model, share = Normals(rho2), optimal_split(r2, rho2).fraction
    x, y = model.paired(round((1 - share) * STATIC_BUDGET), rng)
    return cvlib.quasi_control_variates(
        x, y, model.alone(round(share * STATIC_BUDGET / r2), rng)
    ).value


def static_runs(
    rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    rows = []
    for rho2, r2 in product(CURVES, (0.01, 0.05, 0.3)):
        run = partial(_static_run, r2, rho2)
        errors = cvlib.rerun(run, STATIC_RERUNS, rng=rng, warn=False, executor=executor)
        rows.append(
            (
                r2,
                rho2,
                optimal_split(r2, rho2).speedup,
                1 / np.mean(np.square(errors)) / STATIC_BUDGET,
            )
        )
    frame = pd.DataFrame(rows, columns=["r2", "rho2", "predicted", "measured"])
    subject = Subject(
        "static-speedup", "Figure 2", "A run at the best split has the speedup shown."
    )
    error = np.sqrt(2 / STATIC_RERUNS)  # of a mean of squared normals
    return frame, [claims.simulated(subject, 1.0, frame.predicted / frame.measured, error)]
