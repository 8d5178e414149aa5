"""What a claim is, and the words for its verdict and its kind."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Self


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    CONSISTENT = "consistent"
    DIFFERS = "differs"
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"
    UNTESTABLE = "untestable"

    @property
    def passes(self) -> bool:
        return self in (Verdict.REPRODUCED, Verdict.CONSISTENT)

    @property
    def fails(self) -> bool:
        return self in (Verdict.DIFFERS, Verdict.REFUTED)


class Kind(StrEnum):
    PAPER = "paper"
    SLIP = "slip"
    CALIBRATION = "calibration"
    OURS = "ours"


MEANINGS = {
    Verdict.REPRODUCED: "We calculated the result, and it agrees: a number to one unit of its last "
    "printed digit, a formula to a stated tolerance.",
    Verdict.CONSISTENT: "The result is random, and it agrees with our simulations. The claim's "
    "note says how large an error the test would have detected.",
    Verdict.DIFFERS: "Our result disagrees, but we cannot prove the paper wrong. The claim's note "
    "gives the gap.",
    Verdict.REFUTED: "Our result contradicts it, and an independent exact computation confirms "
    "that.",
    Verdict.INCONCLUSIVE: "We ran a test, and it cannot tell: a wrong statement might have passed.",
    Verdict.UNTESTABLE: "The paper omits something that any test would need. The note says what.",
}
MARKS = dict(zip(Verdict, "✓≈≠✗?∅", strict=True))
KINDS = {
    Kind.PAPER: "The authors say it, and we test it on their terms. Only these count.",
    Kind.SLIP: "A misprint, or a fault of the transcription, that the paper itself contradicts.",
    Kind.CALIBRATION: "We used this printed value to fit a setting that the paper omits, so its "
    "agreement is no evidence.",
    Kind.OURS: "Our extension, or a result that turns on an example or setting of our choice.",
}


@dataclass(frozen=True)
class Subject:
    """What is claimed, where, and which finding of the paper's paper.toml it belongs to."""

    id: str
    where: str
    statement: str
    finding: str = ""
    kind: Kind = Kind.PAPER


class Forgery(NamedTuple):
    """A wrong version of a claim, and whether the same test would have passed it."""

    change: str
    passes: bool


@dataclass(frozen=True)
class Claim:
    subject: Subject
    verdict: Verdict
    evidence: str
    published: str = ""
    computed: float = math.nan
    exact: float = math.nan
    random: bool = False  # whether another seed could change the verdict
    forgery: str = ""  # of a pass: a change to the claim that would have failed

    def tried_with(self, *forgeries: Forgery) -> Self:
        """A pass stands only if one of the `forgeries` fails."""
        if not self.verdict.passes or not forgeries:
            return self
        if caught := [forgery.change for forgery in forgeries if not forgery.passes]:
            return replace(self, forgery=caught[0])
        evidence = f"{self.evidence} The test would also pass {forgeries[0].change}."
        return replace(self, verdict=Verdict.INCONCLUSIVE, evidence=evidence.strip())

    def row(self) -> dict[str, str | float]:
        """A line of claims.csv."""
        return {
            "id": self.subject.id,
            "where": self.subject.where,
            "published": self.published,
            "computed": self.computed,
            "exact": self.exact,
            "verdict": str(self.verdict),
            "note": f"{self.subject.statement} {self.evidence}".strip(),
            "finding": self.subject.finding or self.subject.where,
            "kind": str(self.subject.kind),
        }


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[v]} {v}" for v in Verdict if counts[v]) or "no claim applies"
