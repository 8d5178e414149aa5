"""Our extension to several cheap models. The paper has one."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Kind, Subject
from replication.emsermann_simon2002.experiments.applications import FullRun
from replication.emsermann_simon2002.experiments.many_models import Together


def together(result: Together, runs: Sequence[FullRun]) -> list[Claim]:
    def subject(name: str, statement: str) -> Subject:
        return Subject(name, "Beyond Section 4", statement, "many-models", Kind.OURS)

    best = max(result.alone, key=lambda row: row.speedup)
    (reference,) = (run for run in runs if run.application == "solute, coarse grid")
    return [
        claims.tendency(
            subject("together-beats-alone", "The cheap models together beat the best of them."),
            result.speedups > best.speedup,
            f"The best alone, {best.model}, is given its best split and pays for no pilot.",
        ),
        claims.simulated(
            subject("together-agrees", "They estimate the same mean as the dynamic procedure."),
            reference.estimate,
            result.estimates,
            np.hypot(result.errors, reference.standard_error),
            level=SHARED_LEVEL,
        ),
    ]
