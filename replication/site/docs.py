"""The pages of docs/ that are generated: the findings, the map of results, and the reference."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_origin

import cvlib
from replication import figures
from replication.claims import summary, tally
from replication.papers import PACKAGE, Paper, all_papers
from replication.site.report import WORDS, counts, headings
from replication.text import TEMPLATES, markdown

ROOT = PACKAGE.parent
_SCOREBOARD = re.compile(r"(<!-- scoreboard -->\n).*?(<!-- end -->)", re.DOTALL)
VERDICT_LINE = "**Verdicts at the default parameters:**"
_FINDINGS = re.compile(r"(<!-- findings -->\n).*?(<!-- end -->)", re.DOTALL)
_ANSWER = re.compile(r"(<!-- answer -->\n).*?(<!-- end -->)", re.DOTALL)
_MODULES = (
    cvlib,
    cvlib.markov,
    cvlib.adaptive,
    cvlib.regeneration,
    cvlib.quasi,
    cvlib.small_sample,
)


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
        ROOT / "docs/reference.md": render("reference.md", modules=list(_reference())),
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
    own_tests = sorted(ROOT.glob(f"tests/replication/*{paper.name}*"))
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
    return "; ".join(tally(v) + f" ({kind})" * (kind != "paper") for kind, v in kinds.items())


def _reference() -> Iterator[dict[str, Any]]:
    seen: set[int] = set()
    for module in _MODULES:
        entries = []
        for name in module.__all__:
            item = getattr(module, name)
            if not inspect.ismodule(item) and id(item) not in seen:
                seen.add(id(item))
                entries += _entries(name, item)
        name = module.__name__
        yield {
            "name": name,
            "anchor": name.replace(".", ""),
            "text": _text(module),
            "entries": entries,
        }
    returned: list[Any] = [
        cvlib.multiple_estimates, cvlib.adaptive.tune, cvlib.adaptive.sample_average,
        cvlib.adaptive.stochastic_approximation, cvlib.quasi.dynamic, cvlib.joint_estimates,
        cvlib.quantile, cvlib.run_until, cvlib.quasi.allocate, cvlib.quasi.multifidelity,
    ]  # fmt: skip
    annotations = [inspect.signature(function).return_annotation for function in returned]
    kinds = [get_origin(annotation) or annotation for annotation in annotations]
    entries = [entry for kind in kinds for entry in _entries(kind.__name__, kind)]
    text = "Some functions return these. They have no public constructor."
    yield {"name": "Results", "anchor": "results", "text": text, "entries": entries}


def _entries(name: str, item: Any) -> list[tuple[str, str, str]]:
    """The name, the call and the description of an object, then of each public member."""
    entries = [(name, _call(name, item), _text(item))]
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        target = getattr(item, member)
        if not member.startswith("_") and (
            inspect.isroutine(target) or isinstance(value, property)
        ):
            entries.append(("", _call(f"{name}.{member}", target), _text(target)))
    return entries


def _call(name: str, item: Any) -> str:
    if isinstance(item, property) or (inspect.isclass(item) and not _constructed(item)):
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self"
    ]
    return name + str(inspect.Signature(parameters))


def _constructed(kind: type) -> bool:
    return not issubclass(kind, cvlib.Estimate | Warning) and kind.__name__ not in (
        "Tuning",
        "Choice",
        "Moments",
        "Allocation",
        "JointEstimates",
    )


def _text(item: Any) -> str:
    """A docstring in NumPy's form, as Markdown."""
    opening, *rest = re.split(
        r"\n\n(\w+)\n-{3,}\n", (inspect.getdoc(item) or "").replace("``", "`")
    )
    parts = [opening]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
        elif title in ("Parameters", "Attributes"):
            parts.append(re.sub(r"^(\S.*)\n {4}(?=\S)", r"- **\1**: ", body, flags=re.MULTILINE))
        elif title == "Returns":
            kind, _, meaning = body.partition("\n")
            parts.append(f"Returns *{kind}*. {' '.join(meaning.split())}")
        else:
            parts.append(f"Reference: {body}" if title == "References" else body)
    return "\n\n".join(parts)


def convergence_picture() -> bytes:
    """The figure that the first example of methods.md draws."""
    text = (ROOT / "docs/methods.md").read_text("utf-8")
    names: dict[str, Any] = {"print": lambda *_: None}
    exec(text.partition("```python\n")[2].partition("```")[0], names)
    names["figure"].set(layout_engine="constrained", size_inches=(7, 3.5))
    return figures.render(names["figure"], "png")


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, "utf-8")
    if (ROOT / "docs/methods.md").exists():
        (ROOT / "docs/convergence.png").write_bytes(convergence_picture())
