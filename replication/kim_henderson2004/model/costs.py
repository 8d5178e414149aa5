"""A stand-in for the computer of 2004: how many naive replications fit in the printed CPU time.

A replication costs a + b·μ(x) seconds. Each Naive cell of Table 2 implies a cost: the CPU time
over the run length, which is the exact variance over the squared standard error. No cell is
predicted by a line that was fitted to it. But the line takes its level from the column, so it
tests the column's shape across x and never its level.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from replication.kim_henderson2004.model import BATCH, Walk
from replication.papers import published

PUBLISHED = published(__file__)
METHODS = ("Naive", "SA", "SAA")


def printed_row(walk: Walk) -> list[str]:
    """The CPU time and three cells, if the paper has this walk."""
    same = walk.example == 3 or walk.up_probability == PUBLISHED["up_probability"]
    table = PUBLISHED[f"table{walk.example - 1}"]
    return table.get(str(walk.start), []) if same and walk.top == PUBLISHED["states"] else []


def seconds(walk: Walk) -> float:
    """The printed CPU time; for other walks, that of a start as far up the paper's."""
    table = PUBLISHED[f"table{walk.example - 1}"]
    heights = [int(start) / PUBLISHED["states"] for start in table]
    return float(np.interp(walk.start / walk.top, heights, [float(r[0]) for r in table.values()]))


@dataclass(frozen=True)
class Line:
    """A cost line, fitted for least relative error."""

    coefficients: np.ndarray
    covariance: np.ndarray
    scatter: float
    freedom: int

    def run_length(self, walk: Walk) -> int:
        return max(2 * BATCH, round(seconds(walk) / (self.coefficients @ [1, walk.mean])))

    def errors(self, walk: Walk, count: int, rng: np.random.Generator) -> np.ndarray:
        """Factors by which the true cost may differ from the line: its prediction error."""
        point = np.array([1, walk.mean]) / (self.coefficients @ [1, walk.mean])
        spread = self.scatter * np.sqrt(1 + point @ self.covariance @ point)
        return np.exp(spread * rng.standard_t(self.freedom, count))


def line_for(walk: Walk) -> Line:
    return fitted(walk.start if walk.example == 3 else 0)


@cache
def fitted(without: int = 0) -> Line:
    """The line through Table 2's Naive cells, leaving out one start."""
    rows = []
    for start, cells in PUBLISHED["table2"].items():
        if int(start) != without:
            walk = Walk(3, PUBLISHED["states"], int(start), PUBLISHED["up_probability"])
            cost = float(cells[0]) * float(cells[1]) / walk.variance()
            rows.append([1 / cost, walk.mean / cost])
    design, freedom = np.array(rows), len(rows) - 2
    inverse = np.linalg.pinv(design)
    coefficients = inverse.sum(axis=1)
    scatter = float(np.linalg.norm(design @ coefficients - 1) / np.sqrt(freedom))
    return Line(coefficients, inverse @ inverse.T, scatter, freedom)
