"""Section 4. The paper only sketches its examples, so every verdict here is on one of ours."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Kind, Subject
from replication.emsermann_simon2002.experiments.applications import Check, Surrogate
from replication.emsermann_simon2002.model import applications

SIGNIFICANT = 2  # the speedup that we take a "significant" gain to mean
_DOUBLES = f"We ask for a speedup of {SIGNIFICANT} or more, from 20 random points."


def at_twenty(sets: Sequence[Surrogate], name: str, field: str = "speedup") -> np.ndarray:
    return np.array([getattr(s, field) for s in sets if (s.application, s.M) == (name, 20)])


def rod(sets: Sequence[Surrogate]) -> list[Claim]:
    return [
        claims.tendency(
            Subject(
                f"generic-d{layers}",
                "Section 4, generic example",
                f"The nearest point is far superior to direct simulation (rod, d = {layers}).",
                "rod",
                Kind.OURS,
            ),
            at_twenty(sets, applications.rod(layers).name) >= SIGNIFICANT,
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
                "power",
                Kind.OURS,
            ),
            at_twenty(sets, f"{index}, {kind}") >= SIGNIFICANT,
            f"{_DOUBLES} The paper's own systems and metric are not given.",
        )
        for index, kind in product(("EPNS", "LOLP"), ("primal", "dual"))
    ]
    dual, primal = (at_twenty(sets, f"EPNS, {kind}", "rho2") for kind in ("dual", "primal"))
    subject = Subject(
        "dual-is-better", where, "The dual surrogate has advantages.", "power", Kind.OURS
    )
    return [
        *found,
        claims.tendency(subject, dual > primal, "We compare ρ² for EPNS on the same points."),
    ]


def solute(sets: Sequence[Surrogate]) -> list[Claim]:
    plain, informed = (at_twenty(sets, a.name, "rho2") for a in applications.solute()[:2])
    subject = Subject(
        "metric-matters", "Section 4, PDEs", "The choice of metric is crucial.", "solute", Kind.OURS
    )
    evidence = (
        f"A metric that follows the plume has a median ρ² of {np.median(informed):.2f}, and the "
        f"distance between whole fields {np.median(plain):.2f}."
    )
    return [claims.tendency(subject, informed > plain, evidence)]


def checks(rows: Sequence[Check]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    errors = np.hypot(frame.standard_error, frame.its_error) + 1e-9
    subject = Subject(
        "applications-agree",
        "Section 4",
        "The procedure estimates the right mean.",
        "applications",
        Kind.OURS,
    )
    return [claims.simulated(subject, frame.its_value, frame.estimate, errors, level=SHARED_LEVEL)]


def cost(paired: float) -> list[Claim]:
    statement = "A synchronised pair could cost about twice a direct run."
    subject = Subject("pair-doubles", "Section 4, queues", statement, "applications", Kind.OURS)
    evidence = f"In our network it costs {paired:.2f} times as much. We ask that this round to 2."
    return [claims.statement(subject, round(paired) == 2, evidence, computed=paired)]
