"""`make refresh`: rerun the committed notebooks, and rewrite what is generated from them."""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
import pandas as pd

from replication import papers
from replication.claims import tally
from replication.papers import read_run
from replication.parameters import Refusal
from replication.runner import suite
from replication.site.tables import write_csv

VERDICT_LINE = "**Verdicts at the default parameters:**"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*")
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
    return status


def _commit(paper: papers.Paper, folder: Path, accept: bool) -> None:
    claims, details = papers.read_rows(folder / "claims.csv"), read_run(folder)["claims"]
    # The numbers in full differ in their last digits between machines, so they are left out.
    columns = ["id", "where", "verdict", "exhibit", "note"]
    rows = [claim | details[claim["id"]] for claim in claims]
    write_csv(pd.DataFrame(rows, columns=columns), paper.record)
    if accept or not paper.numbers.exists():
        shutil.copyfile(folder / "numbers.csv", paper.numbers)

    notebook = nbformat.read(folder / "notebook.ipynb", as_version=4)
    counts = tally(claim["verdict"] for claim in claims)
    opening = notebook.cells[0]
    opening.source = re.sub(
        f"{re.escape(VERDICT_LINE)}.*", f"{VERDICT_LINE} {counts}.", opening.source
    )
    nbformat.write(notebook, paper.notebook)
    if picture := paper.about.get("readme_figure"):
        shutil.copyfile(folder / "figures" / picture, papers.PACKAGE.parent / "docs" / picture)
    print(f"Rewrote notebooks/{paper.notebook.name}")


if __name__ == "__main__":
    sys.exit(main())
