"""What a diagnostic returns."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self


class Cause(Enum):
    NEVER_VARIED = auto()
    FEW_BLOCKS = auto()
    MISSED_TAIL = auto()
    LUCKY_FIT = auto()
    SHORT_BATCHES = auto()
    UNSETTLED = auto()
    RUNS_DISAGREE = auto()
    RUNS_COPIED = auto()
    DEPENDENCE = auto()
    NEGATIVE_VARIANCE = auto()
    WRONG_MEAN = auto()
    MEANS_DIFFER = auto()


# More independent draws clear these, so a stopping rule waits for them to go.
PREMATURE = frozenset({Cause.NEVER_VARIED, Cause.FEW_BLOCKS, Cause.MISSED_TAIL, Cause.LUCKY_FIT})


@dataclass(frozen=True)
class Doubt:
    """A reason to doubt an interval: what was seen, the statistic that showed it, what to do."""

    cause: Cause
    statistic: float
    finding: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}"

    def within(self, name: str) -> Self:
        """Saying which part of the data it concerns, if that has a name."""
        return replace(self, finding=f"In {name}: {self.finding}") if name else self
