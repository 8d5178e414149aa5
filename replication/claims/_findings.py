"""Findings: what a reader should remember, each with the claims that bear on it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from replication.claims._claim import Kind, Verdict, tally

_WORST_FIRST = [
    Verdict.REFUTED, Verdict.DIFFERS, Verdict.INCONCLUSIVE,
    Verdict.UNTESTABLE, Verdict.CONSISTENT, Verdict.REPRODUCED,
]  # fmt: skip

Row = Mapping[str, Any]  # a line of claims.csv or of recorded.csv


@dataclass(frozen=True)
class Finding:
    id: str
    about: Mapping[str, Any]  # its entry in paper.toml
    claims: Sequence[Row]

    @property
    def title(self) -> str:
        return self.about.get("title", self.id)

    @property
    def text(self) -> str:
        return self.about.get("text", "")

    @property
    def kind(self) -> Kind:
        """`paper` if any claim is. Only then does the finding count for or against the paper."""
        kinds = {claim["kind"] for claim in self.claims}
        return next(k for k in (Kind.PAPER, Kind.SLIP, Kind.OURS, Kind.CALIBRATION) if k in kinds)

    @property
    def verdict(self) -> Verdict:
        """The worst among the claims of its kind."""
        found = {claim["verdict"] for claim in self.claims if claim["kind"] == self.kind}
        return next(verdict for verdict in _WORST_FIRST if verdict in found)


def findings(rows: Iterable[Row], described: Mapping[str, Any]) -> list[Finding]:
    """Group claims, in the order `described`. Rows of format 1 are grouped by their place."""
    groups: dict[str, list[Row]] = {name: [] for name in described}
    for row in rows:
        claim = {"exhibit": "", **row, "kind": row.get("kind") or Kind.PAPER}
        groups.setdefault(row.get("finding") or row["where"], []).append(claim)
    return [Finding(name, described.get(name, {}), c) for name, c in groups.items() if c]


def summary(found: Sequence[Finding]) -> str:
    """The verdicts of the findings that count."""
    return tally(finding.verdict for finding in found if finding.kind == Kind.PAPER)
