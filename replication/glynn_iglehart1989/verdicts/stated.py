"""The paper's formulas, and the rule by which each is judged."""

from typing import Any, NamedTuple

import numpy as np

from replication import claims
from replication.claims import Claim, Kind, Subject
from replication.glynn_iglehart1989.experiments.limits import Analysis

TOLERANCE = 1e-4
_SLOPE_TOLERANCE = 0.01  # a slope read at a finite n still holds terms of the next order


class Predicted(NamedTuple):
    asymptotic: np.ndarray
    variance: float
    shift: np.ndarray
    mse_term: float
    constant: float


def predicted(model: Analysis) -> Predicted:
    """Equations (5) and (6), Theorem 1 and Proposition 3; for weights, Theorem 2."""
    limit = model.limit
    C, b = limit.covariance, limit.bias
    if model.weighted:
        to_ones, to_bias = np.linalg.solve(C, np.column_stack([np.ones(len(b)), b])).T
        total, pull = to_ones.sum(), to_ones @ b
        d = pull**2 / total**2 * to_ones - pull / total * to_bias
        return Predicted(to_ones / total, 1 / total, d, (pull / total) ** 2, d @ C @ d)
    best = np.linalg.solve(C[1:, 1:], C[1:, 0])
    d = np.linalg.solve(C[1:, 1:], b[1:] * (b[1:] @ best - b[0]))
    left = b[0] - best @ b[1:]
    return Predicted(best, C[0, 0] - best @ C[1:, 0], -d, left**2, d @ C[1:, 1:] @ d)


def formula(
    finding: str,
    name: str,
    where: str,
    statement: str,
    claimed: Any,
    found: Any,
    *,
    kind: Kind = Kind.PAPER,
    **options: Any,
) -> Claim:
    subject = Subject(name, where, statement, finding, kind)
    return claims.formula(subject, claimed, found, TOLERANCE, **options)


def slope(
    finding: str, name: str, where: str, statement: str, claimed: float, found: float, n: int
) -> Claim:
    """A rate of convergence, against the power of n found between n and 2n steps."""
    evidence = (
        f"Between {n:,} and {2 * n:,} steps of the queue, it goes as n to the power {found:.2f}."
    )
    subject = Subject(name, where, statement, finding)
    return claims.formula(subject, claimed, found, _SLOPE_TOLERANCE, evidence)
