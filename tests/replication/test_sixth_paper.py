"""A paper written by the recipe of format 1 runs, is refreshed and is documented, unchanged."""

import shutil

import nbformat
import pytest

from replication.papers import PACKAGE, read_rows
from tests.replication.conftest import Suite

FILES = {
    "__init__.py": "",
    "paper.toml": """
authors = "A sixth paper"
year = 2020
title = "Coins"
seconds = 1
finding = "A coin is fair."
key_figure = "heads.png"
key_caption = "Heads so far."
tests = []

[elsewhere]
"Section 1" = "Definitions."
""",
    "published.toml": 'chance = ".50"\nshare = "0.52"',
    "recorded.csv": """id,where,verdict,exhibit,note
chance,Table 1,reproduced,figures/heads.png,
share,Table 1,consistent,figures/heads.png,
mean,Section 2,consistent,figures/heads.png,
variance,Section 2,reproduced,figures/heads.png,
sides,Section 2,reproduced,figures/heads.png,
own,Table 1,consistent,figures/heads.png,
streak,Section 3,untestable,figures/heads.png,
wide,Section 3,untestable,figures/heads.png,
edge,Section 3,untestable,figures/heads.png,
""",
    "parameters.py": """
from pydantic import Field
from replication.parameters import BaseParameters, Real, Several, Whole

class Parameters(BaseParameters):
    tosses: Whole = Field(ge=1, description="of the coin")
""",
    "experiments.py": """
import numpy as np
from replication import claims
from replication.claims import Subject
from replication.figures import BLUE, canvas, fingerprint, render, series_style, with_legend
from replication.papers import published

PRINTED = published(__file__)

def run(p, rng):
    shares = rng.binomial(p.tosses, 0.5, claims.FEWEST_RERUNS) / p.tosses
    error = 0.5 / np.sqrt(p.tosses * len(shares))
    return shares, [
        claims.printed_number(Subject("chance", "Table 1", "A half."), PRINTED["chance"], 0.5),
        claims.rerun_number(Subject("share", "Table 1", "A run."), PRINTED["share"], shares),
        claims.simulated(Subject("mean", "Section 2", "No bias."), 0.5, shares.mean(), error),
        claims.formula(Subject("variance", "Section 2", "pq."), 0.25, np.var([0, 1]), 1e-9),
        claims.statement(Subject("sides", "Section 2", "Two."), len({0, 1}) == 2, ""),
        claims.within_own_error(Subject("own", "Table 1", "Near."), "0.52", 0.5, 0.05, 0.5),
        claims.tendency(Subject("streak", "Section 3", "Heads win."), [0, 1] * 20, ""),
        claims.rerun_number(Subject("wide", "Section 3", "Vast."), "1", np.logspace(-9, 1, 199)),
        claims.untestable(Subject("edge", "Section 3", "It may stand."), "No coin is given."),
    ]

def picture(shares):
    figure, (axes,) = canvas()
    axes.plot(shares, label="heads", **series_style(0))
    assert fingerprint(figure) and render(figure, "png")
    return with_legend(figure)
""",
}
CELLS = [
    "tosses = 100\nseed = 1\nworkers = 1",
    """import pandas as pd
from replication.coins import experiments
from replication.study import Study
from replication.text import bounded
study = Study("coins", globals())
shares, claims = experiments.run(study.parameters, study.rng("tosses"))
frame = pd.DataFrame({"name": ["first"], "share": shares[:1]})
study.table("shares", frame, "Shares", frame.round(1), name="", share=bounded(".2f", floor=1e-9))
study.figure("heads", experiments.picture(shares), "Heads")
study.record(claims[:1])
study.judge(claims[1:])
study.say("Done.")""",
    "study.finish()",
]


@pytest.mark.slow
def test_it_runs_and_is_refreshed(tmp_path):
    suite = Suite(tmp_path, toys=())
    (tmp_path / "replication/coins").mkdir()
    for name, text in FILES.items():
        (tmp_path / "replication/coins" / name).write_text(text)
    code, prose = nbformat.v4.new_code_cell, nbformat.v4.new_markdown_cell
    cells = [
        prose("# Coins\n\n**Verdicts at the default parameters:** none.\n\n## Tosses"),
        *map(code, CELLS),
        prose("## What we had to assume\n\nTwo sides."),
    ]
    cells[1].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "notebooks/coins.ipynb")
    shutil.copy(PACKAGE.parent / "README.md", tmp_path)

    status, text = suite.replicate("coins", cwd=tmp_path)
    assert status == 0, text
    assert len(read_rows(tmp_path / "build/coins/claims.csv")) == 9
    assert "A coin is fair." in (tmp_path / "build/index.html").read_text("utf-8")
    for module in ("replication.runner.refresh", "replication.site.docs"):
        status, text = suite.python("-m", module, cwd=tmp_path)
        assert status == 0, text
    assert "Two sides." in (tmp_path / "docs/results.md").read_text("utf-8")
    assert read_rows(tmp_path / "replication/coins/numbers.csv")
