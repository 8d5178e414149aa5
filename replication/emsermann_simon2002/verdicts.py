"""The paper's formulas and statements, against the experiments."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import Claim, Subject
from replication.emsermann_simon2002.experiments.applications import Check, Surrogate
from replication.emsermann_simon2002.experiments.dynamic import (
    EPSILON,
    LIGHT_EXPLORATION,
    RERUNS,
    Estimators,
    Tie,
)
from replication.emsermann_simon2002.experiments.static import STATIC_RERUNS, Searches, Speedup
from replication.emsermann_simon2002.model import applications
from replication.emsermann_simon2002.model.normal import BUDGET

SIGNIFICANT = 2  # the speedup that we take a "significant" gain to mean
_DOUBLES = f"We ask for a speedup of {SIGNIFICANT} or more, from 20 random points."


def theorem(searches: Searches) -> list[Claim]:
    grid, found, line = searches[:3]
    on_line, beside = searches.on_line.T[:2], searches.beside.T[:2]
    gains = grid[:, 1] > grid[:, 0]
    (r2, rho2), (p, correction, least) = grid[gains].T, found[gains].T
    root = np.sqrt(rho2 * (1 - r2) * (1 - rho2))
    papers_p = (np.sqrt(r2) * root - r2 * (1 - r2)) / ((1 - r2) * (1 - r2 - rho2))
    papers_correction = (root + np.sqrt(r2) * (r2 - 1)) / ((1 - r2) * (root - np.sqrt(r2) * rho2))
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
         1.0, searches.edges, ""),
        ("least-variance", "Corollary 2.1.1", "The least variance.",
         (1 - rho2 * papers_p / (papers_p + (1 - papers_p) * r2)) / (1 - papers_p), least, ""),
        ("known-mean-limit", "Remark 2.2", "As r² → 0 the usual control variate returns.",
         1 - line, searches.free_control[:, 2], ""),
    ]  # fmt: skip
    result = [
        claims.formula(Subject(*entry[:3]), entry[3], entry[4], 1e-4, entry[5])
        for entry in formulas
    ]
    agree = (gains == (found[:, 0] > 1e-4)) & (gains == (found[:, 2] < 1 - 1e-6))
    subject = Subject("when-it-pays", "Corollary 2.1.2", "p* > 0, a gain, and r² < ρ² go together.")
    result.append(claims.statement(subject, bool(agree.all()), f"Tried at {len(agree)} points."))
    return result


def speedups(rows: Sequence[Speedup]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    subject = Subject(
        "static-speedup", "Figure 2", "A run at the best split has the speedup shown."
    )
    error = np.sqrt(2 / STATIC_RERUNS)  # of a mean of squared normals
    return [claims.simulated(subject, 1.0, frame.predicted / frame.measured, error)]


def estimators(result: Estimators) -> list[Claim]:
    cases, ratios, squares, early, late = result
    near = "We ask for a variance within 15% of the least, after 100 segments."
    return [
        claims.tendency(
            Subject("shares-converge", "Theorem 3.1", "The shares tend to the best ones."),
            ((late < early) & (late < 0.1)).reshape(len(cases), -1),
            "We ask that the largest gap shrink from segment 10 to 100, and end below 0.1.",
        ),
        claims.tendency(
            Subject(
                "weighted-is-optimal",
                "Corollary 3.1.1",
                "Estimator (3.14) nears the least variance.",
            ),
            ratios[:2, 1] < 1.15,
            near,
        ),
        claims.tendency(
            Subject("known-mean", "Remark 3.2", "So it does when the control's mean is known."),
            ratios[2, 1] < 1.15,
            near,
        ),
        claims.simulated(
            Subject("dynamic-errors", "Theorem 3.1", "The estimate's error has that variance."),
            1.0,
            squares.mean(),
            np.sqrt(2 / squares.size),
            f"The squared errors of {squares.size} runs are compared with their true variances.",
        ),
    ]


def near_ties(rows: Sequence[Tie]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    subject = Subject("epsilon-bound", "Theorem 3.1", "Mixing near a tie costs at most ε/8.")
    # In a finite run the best split is estimated, and a little work goes on exploring.
    allowance = (2 * LIGHT_EXPLORATION + 12 / BUDGET) / EPSILON
    evidence = (
        f"The largest mean excess is {frame.excess.max():.3f} ε; a finite run may add "
        f"{allowance:.3f} ε to the bound."
    )
    return [
        claims.simulated(
            subject,
            1 / 8 + allowance,
            frame.excess,
            frame.error,
            evidence,
            freedom=RERUNS - 1,
            at_most=True,
        )
    ]


def _at_twenty(sets: Sequence[Surrogate], name: str, field: str = "speedup") -> np.ndarray:
    return np.array([getattr(s, field) for s in sets if (s.application, s.M) == (name, 20)])


def rod(sets: Sequence[Surrogate]) -> list[Claim]:
    return [
        claims.tendency(
            Subject(
                f"generic-d{layers}",
                "Section 4, generic example",
                f"The nearest point is expected to be far superior (our rod, dimension {layers}).",
            ),
            _at_twenty(sets, applications.rod(layers).name) >= SIGNIFICANT,
            _DOUBLES,
        )
        for layers in (applications.LAYERS[0], applications.LAYERS[-1])
    ]


def power(sets: Sequence[Surrogate]) -> list[Claim]:
    where = "Section 4, linear programs"
    found = [
        claims.tendency(
            Subject(
                f"twenty-{index.lower()}-{kind}",
                where,
                f"M ≈ 20 gives a significant gain (our system, {index}, {kind} surrogate).",
            ),
            _at_twenty(sets, f"{index}, {kind}") >= SIGNIFICANT,
            f"{_DOUBLES} The paper's own systems are not given.",
        )
        for index, kind in product(("EPNS", "LOLP"), ("primal", "dual"))
    ]
    dual, primal = (_at_twenty(sets, f"EPNS, {kind}", "rho2") for kind in ("dual", "primal"))
    subject = Subject("dual-is-better", where, "The dual surrogate has advantages.")
    return [
        *found,
        claims.tendency(subject, dual > primal, "We compare ρ² for EPNS on the same points."),
    ]


def solute(sets: Sequence[Surrogate]) -> list[Claim]:
    plain, informed = (_at_twenty(sets, a.name, "rho2") for a in applications.solute()[:2])
    subject = Subject("metric-matters", "Section 4, PDEs", "The choice of metric is crucial.")
    evidence = (
        f"A metric that follows the plume has a median ρ² of {np.median(informed):.2f}, and the "
        f"distance between whole fields {np.median(plain):.2f}."
    )
    return [claims.tendency(subject, informed > plain, evidence)]


def checks(rows: Sequence[Check]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    errors = np.hypot(frame.standard_error, frame.its_error) + 1e-9
    subject = Subject("applications-agree", "Section 4", "The procedure estimates the right mean.")
    return [claims.simulated(subject, frame.its_value, frame.estimate, errors)]


def cost(paired: float) -> Claim:
    subject = Subject(
        "pair-doubles", "Section 4, queues", "A synchronised pair about doubles the cost."
    )
    return claims.formula(subject, 2, paired, 0.25, f"In our network a pair costs {paired:.2f}.")
