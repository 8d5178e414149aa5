"""`make refresh`: rerun the committed notebooks, and rewrite what is generated from them."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import pandas as pd

from replication import papers
from replication.papers import read_run
from replication.parameters import Refusal
from replication.runner import suite
from replication.runner.execute import Execution
from replication.runner.overview import overview
from replication.site import docs
from replication.site.tables import write_csv


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help="default: all, with the tour and the overview")
    parser.add_argument("--accept", action="store_true", help="record results that have changed")
    options = parser.parse_args()
    try:
        jobs = papers.assign(papers.choose(options.papers), {})
    except Refusal as refusal:
        parser.error(str(refusal))
    with tempfile.TemporaryDirectory() as scratch:
        status = suite.replicate(jobs, Path(scratch), accept=options.accept)
        for paper in jobs:
            if (Path(scratch) / paper.name).exists():
                _commit(paper, Path(scratch) / paper.name, options.accept)
        if not options.papers and not status:
            _commit_the_rest(Path(scratch))
    return status


def _commit(paper: papers.Paper, folder: Path, accept: bool) -> None:
    claims, details = papers.read_rows(folder / "claims.csv"), read_run(folder)["claims"]
    # The numbers in full differ in their last digits between machines, so they are left out.
    columns = ["id", "where", "verdict", "exhibit", "note", "finding", "kind", "forgery"]
    rows = [claim | details[claim["id"]] for claim in claims]
    write_csv(pd.DataFrame(rows, columns=columns), paper.record)
    if accept or not paper.numbers.exists():
        shutil.copyfile(folder / "numbers.csv", paper.numbers)

    notebook = nbformat.read(folder / "notebook.ipynb", as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = docs.opening(paper, cell.source)
    nbformat.write(notebook, paper.notebook)
    if picture := paper.about.get("readme_figure"):
        shutil.copyfile(folder / "figures" / picture, papers.PACKAGE.parent / "docs" / picture)
    print(f"Rewrote notebooks/{paper.notebook.name}")


def _commit_the_rest(scratch: Path) -> None:
    for name, picture in overview(scratch).items():
        (docs.ROOT / f"docs/overview-{name}.png").write_bytes(picture)
    if (tour := papers.NOTEBOOKS / "tour.ipynb").exists():
        Execution(tour, {}, lambda _: None).run({}, scratch / tour.name)
        shutil.copyfile(scratch / tour.name, tour)
        print(f"Rewrote notebooks/{tour.name}")


if __name__ == "__main__":
    sys.exit(main())
