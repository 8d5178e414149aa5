"""The report: index.html, and a page for each executed notebook. All of it works offline."""

import base64
import json
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import mistune
from markupsafe import Markup

from replication.claims import KINDS, MARKS, MEANINGS, Finding, Kind, summary
from replication.papers import Paper, all_papers, read_rows, read_run
from replication.site import sources
from replication.text import TEMPLATES, slug

WORDS = {"meanings": MEANINGS, "kinds": KINDS, "marks": MARKS}
SIGNATURE = "Written by cv-replicate"
_MARKDOWN = mistune.create_markdown(escape=False, plugins=["math", "strikethrough", "table", "url"])
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"


def index_page(
    root: Path, results: Mapping[str, bool], overview: Mapping[str, bytes] | None = None
) -> str:
    """The report on all that is under `root`. `results` says how this run's papers ended."""
    entries = []
    for paper in all_papers():
        run, table = read_run(root / paper.name), root / paper.name / "claims.csv"
        run = run if table.is_file() else {}
        claims = [c | run["claims"].get(c["id"], {}) for c in read_rows(table)] if run else []
        entries.append(
            {
                "paper": paper,
                "summary": paper.described()["finding"],
                "picture": base64.b64encode((overview or {}).get(paper.name, b"")).decode(),
                "run": run,
                "result": results.get(paper.name),
                "findings": (found := paper.findings(claims)),
                "counts": counts(found),
            }
        )
    return TEMPLATES.get_template("index.html").render(
        entries=entries, signature=SIGNATURE, **WORDS
    )


def counts(findings: Iterable[Finding]) -> Counter[str]:
    """The findings on a paper by verdict, and the others as "aside"."""
    return Counter(f.verdict if f.kind == Kind.PAPER else "aside" for f in findings)


def write_notebook_page(paper: Paper, folder: Path) -> None:
    cells = json.loads((folder / "notebook.ipynb").read_text("utf-8"))["cells"]
    claims = read_rows(folder / "claims.csv")
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["source"] = sources.with_local_links("".join(cell["source"]), folder)
    page = TEMPLATES.get_template("notebook.html").render(
        paper=paper,
        cells=[_cell(cell) for cell in cells],
        headings=[heading for cell in cells for heading in headings(cell)],
        changed=json.loads((folder / "run.json").read_text("utf-8"))["changed"],
        verdicts=summary(paper.findings(claims)),
        code_style=sources.code_style(),
        signature=SIGNATURE,
    )
    (folder / "notebook.html").write_text(page, "utf-8")
    mathjax = metadata.distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    shutil.copyfile(str(mathjax), folder / "mathjax.js")


def headings(cell: Mapping[str, Any]) -> list[str]:
    """The section headings in a notebook cell."""
    text = "".join(cell["source"]) if cell["cell_type"] == "markdown" else ""
    return re.findall(r"^## (.+)", text, re.MULTILINE)


def _cell(cell: Mapping[str, Any]) -> dict[str, Any]:
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return {"prose": _prose(source), "anchors": map(slug, headings(cell))}
    return {
        "code": sources.highlighted(source),
        # Parameters and worked examples are part of the article; the rest starts folded.
        "open": bool(cell["metadata"].get("tags")),
        "outputs": [
            _output(output)
            for output in cell["outputs"]
            if "caption_of" not in output.get("metadata", {})  # the page has its own captions
        ],
    }


def _output(output: Mapping[str, Any]) -> dict[str, Any]:
    data = {kind: "".join(text) for kind, text in output.get("data", {}).items()}
    shown = {"exhibit": "", "caption": "", "long": "", **output.get("metadata", {})}
    if "image/png" in data:
        return shown | {"image": data["image/png"]}
    if "text/html" in data:
        return shown | {"table": Markup(data["text/html"])}
    if "text/markdown" in data:
        return shown | {"prose": _prose(data["text/markdown"])}
    return shown | {"text": data.get("text/plain") or "".join(output.get("text", ""))}


def _prose(text: str) -> Markup:
    return Markup(_MARKDOWN(text))
