"""The page that compares the runs of a sweep. It works offline."""

import base64
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from replication.claims import Finding, Kind, summary
from replication.papers import Paper
from replication.runner.drawing import drawn
from replication.site.report import SIGNATURE, WORDS
from replication.sweep import plots
from replication.sweep.grid import Point
from replication.sweep.results import Result, changes_with
from replication.text import TEMPLATES


class Line(NamedTuple):
    """A finding or a claim, with its verdict and kind at each point where it applies."""

    title: str
    cells: dict[Point, tuple[str, str]]

    @property
    def changes(self) -> list[str]:
        return changes_with({point: verdict for point, (verdict, _) in self.cells.items()})

    @property
    def varies(self) -> bool:
        return len({verdict for verdict, _ in self.cells.values()}) > 1

    @property
    def counted(self) -> bool:
        return any(kind == Kind.PAPER for _, kind in self.cells.values())


def comparison(results: Sequence[Result]) -> str:
    by_paper: dict[Paper, list[Result]] = defaultdict(list)
    for result in results:
        by_paper[result.point.paper].append(result)
    wanted = {paper: plots.wanted(own) for paper, own in by_paper.items()}
    every = {f"{paper.name} {i}": p for paper in wanted for i, p in enumerate(wanted[paper])}
    pictures = drawn(plots.figures, every) if every else {}
    sections = []
    for paper, own in by_paper.items():
        shown = [
            (plot, base64.b64encode(pictures[name]).decode())
            for i, plot in enumerate(wanted[paper])
            if (name := f"{paper.name} {i}") in pictures
        ]
        sections.append(_section(paper, own) | {"plots": shown})
    page = TEMPLATES.get_template("sweep.html")
    return page.render(sections=sections, results=results, signature=SIGNATURE, **WORDS)


def _section(paper: Paper, results: Sequence[Result]) -> dict[str, Any]:
    found: dict[Point, list[Finding]] = {
        result.point: paper.findings(result.tables["claims.csv"], {}) for result in results
    }
    described = paper.about.get("findings", {})
    findings = {name: Line(about.get("title", name), {}) for name, about in described.items()}
    claims: dict[str, Line] = {}
    for point, listed in found.items():
        for finding in listed:
            _enter(findings, finding.id, finding.title, point, (finding.verdict, finding.kind))
            for c in finding.claims:
                title = f"{c['where']}. {c['note'].partition('. ')[0].removesuffix('.')}"
                _enter(claims, c["id"], title, point, (c["verdict"], c["kind"]))
    first = results[0].point
    fixed = first.parameters.changes_from(paper.parameters({}))
    return {
        "paper": paper,
        "results": results,
        "swept": list(first.swept),
        "fixed": {name: value for name, value in fixed.items() if name not in first.swept},
        "findings": [line for line in findings.values() if line.cells],
        "claims": [line for line in claims.values() if line.varies],
        "summaries": {point: summary(listed) for point, listed in found.items()},
    }


def _enter(
    lines: dict[str, Line], name: str, title: str, point: Point, cell: tuple[str, str]
) -> None:
    lines.setdefault(name, Line(title, {})).cells[point] = cell
