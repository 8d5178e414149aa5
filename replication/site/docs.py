"""The pages of docs/ that are generated: the findings, the errata, and the map of results."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from replication import figures
from replication.claims import summary, tally
from replication.papers import PACKAGE, Paper, all_papers
from replication.site import examples
from replication.site.report import WORDS, counts, headings
from replication.text import TEMPLATES, markdown

ROOT = PACKAGE.parent
_SCOREBOARD = re.compile(r"(<!-- scoreboard -->\n).*?(<!-- end -->)", re.DOTALL)
VERDICT_LINE = "**Verdicts at the default parameters:**"
_FINDINGS = re.compile(r"(<!-- findings -->\n).*?(<!-- end -->)", re.DOTALL)
_ANSWER = re.compile(r"(<!-- answer -->\n).*?(<!-- end -->)", re.DOTALL)


def pages() -> dict[Path, str]:
    """What each generated file should hold."""
    papers = [_paper(paper) for paper in all_papers()]

    def render(name: str, **values: Any) -> str:
        return TEMPLATES.get_template(name).render(papers=papers, **WORDS, **values)

    board, readme = render("front.md", up=""), (ROOT / "README.md").read_text("utf-8")
    return {
        ROOT / "README.md": _SCOREBOARD.sub(lambda found: found[1] + board + found[2], readme),
        ROOT / "docs/findings.md": render("findings.md", up="../"),
        ROOT / "docs/errata.md": render("errata.md"),
        ROOT / "docs/results.md": render("results.md"),
    }


def opening(paper: Paper, text: str) -> str:
    """A notebook's prose, with its answer, findings and line of verdicts brought up to date."""
    found = paper.findings()
    listing = TEMPLATES.get_template("opening.md").render(findings=found, **WORDS)
    text = _FINDINGS.sub(lambda block: block[1] + listing + block[2], text)
    answer = f"\n**The answer.** {markdown(paper.described()['finding'])}\n\n"
    text = _ANSWER.sub(lambda block: block[1] + answer + block[2], text)
    return re.sub(f"{re.escape(VERDICT_LINE)}.*", f"{VERDICT_LINE} {summary(found)}.", text)


def _paper(paper: Paper) -> dict[str, Any]:
    claims, sections, heading, assumptions = paper.recorded(), {}, "", ""
    for cell in paper.cells():
        heading = [heading, *headings(cell)][-1]
        text = "".join(cell["source"])
        if found := re.search(r"## What we had to assume\n\n(.*?)(\n## |\Z)", text, re.DOTALL):
            assumptions = found[1].strip()
        for output in cell.get("outputs", []):
            sections[output.get("metadata", {}).get("exhibit")] = heading
    own_tests = sorted(
        path
        for path in ROOT.glob("tests/replication/**/test_*.py")
        if paper.name in path.relative_to(ROOT).as_posix()
    )
    grouped = defaultdict(list)
    for claim in claims:
        grouped[claim["where"], claim["exhibit"]].append(claim)
    results = [
        (where, _verdicts(group), sections[exhibit], exhibit)
        for (where, exhibit), group in grouped.items()
    ]
    return {
        "paper": paper,
        "about": paper.described(),
        "findings": paper.findings(),
        "counts": counts(paper.findings()),
        "sections": sections,
        "results": sorted(results, key=lambda row: re.sub(r"\d+", lambda n: n[0].zfill(3), row[0])),
        "assumptions": assumptions,
        "defaults": paper.defaults(),
        "tests": [path.relative_to(ROOT).as_posix() for path in own_tests] + paper.about["tests"],
    }


def _verdicts(claims: list[dict[str, str]]) -> str:
    kinds = defaultdict(list)
    for claim in claims:
        kinds[claim.get("kind", "paper")].append(claim["verdict"])
    return "; ".join(tally(v) if k == "paper" else f"{tally(v)} ({k})" for k, v in kinds.items())


def convergence_picture(page: str) -> bytes:
    """The figure that the first example of methods.md draws."""
    figure = examples.run(next(examples.EXAMPLE.finditer(page))["code"])[1]["figure"]
    figure.set(layout_engine="constrained", size_inches=(7, 3.5))
    return figures.render(figure, "png")


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, "utf-8")
    if (methods := ROOT / "docs/methods.md").exists():
        methods.write_text(page := examples.with_outputs(methods.read_text("utf-8")), "utf-8")
        (ROOT / "docs/convergence.png").write_bytes(convergence_picture(page))
