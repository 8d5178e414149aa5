import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from IPython import get_ipython

from replication.papers import AT_DEFAULTS, NOTEBOOKS, PACKAGE

TOY_PARAMETERS = """
from pydantic import Field
from replication.parameters import BaseParameters, Real, Whole

class Parameters(BaseParameters):
    slope: Real = Field(description="of the line")
    {own}: Whole = Field(ge=0, le=4, description="how to misbehave")
"""
TOY_CELLS = [
    "slope = 2.0\n{own} = 0\nseed = 1\nworkers = 1",
    """import os, signal, sys, time
import pandas as pd
from replication import claims, figures
from replication.study import Study, Table
study = Study("{name}", globals())
p = study.parameters""",
    """frame = pd.DataFrame(dict(label=["=1+1 <i>&_%"], draw=study.rng("draw").random(1)))
frame["exact"] = 1 / 3
study.table("draws", frame, "Draws", exact=".1f")
chaotic = {{"ranged": figures.Tolerance(low=[5], high=[7])}}
study.show(Table("search", "Search", pd.DataFrame(dict(ranged=[6.0])), tolerances=chaotic))""",
    """figure, (axes,) = figures.canvas()
axes.plot([0, 1], [0, p.slope], label="line")
axes.plot([0, 1], [1, 1], label="level")
study.figure("line", figure, "A line")
subject = claims.Subject("slope", "Table 1", "The slope.")
study.judge([claims.printed_number(subject, "2.0", p.slope)])
study.headline({{"Rise <over> $run$": {{"line": p.slope, "draw": frame.draw[0]}}}})""",
    """if p.{own} == 1:
    1 / 0
if p.{own} == 2:
    os.kill(os.getpid(), signal.SIGKILL)
if p.{own} == 3:
    sys.exit(0)
if p.{own} == 4:
    open("asleep", "w").write(str(os.getpid()))
    while not os.path.exists("wake"):
        time.sleep(0.1)""",
    "study.finish()",
]


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def wait_until(condition):
    """With no deadline, so that a busy machine only takes longer."""
    while not condition():
        time.sleep(0.1)


class Suite:
    """A copy of the machinery with two toy papers, each just a folder and a notebook."""

    def __init__(self, root, toys=(("alpha", "fault"), ("beta", "trouble"))):
        self.root = root
        papers = [path.parent.name for path in PACKAGE.glob("*/paper.toml")]
        shutil.copytree(PACKAGE, root / "replication", ignore=shutil.ignore_patterns(*papers))
        (root / "notebooks").mkdir()
        shutil.copy(NOTEBOOKS / "conftest.py", root / "notebooks")
        (root / "docs").mkdir()
        # jsonschema would spend seconds on this optional parser in every process that we start.
        (root / "rfc3987_syntax.py").write_text("raise ImportError")
        for name, own in toys:
            folder = root / "replication" / name
            folder.mkdir()
            (folder / "parameters.py").write_text(TOY_PARAMETERS.format(own=own))
            (folder / "recorded.csv").write_text("id,verdict\nslope,reproduced\n")
            (folder / "paper.toml").write_text(
                f'authors = "{name}"\nyear = 2000\ntitle = "<Toy>"\nseconds = 1\n'
                'finding = "None."\n'
                'key_figure = "line.png"\nkey_caption = "A line"\n'
            )
            cells = [nbformat.v4.new_code_cell(c.format(name=name, own=own)) for c in TOY_CELLS]
            cells[0].metadata.tags = ["parameters"]
            opening = nbformat.v4.new_markdown_cell("# Toy\n\n## A section")
            remark = nbformat.v4.new_markdown_cell(
                "The line rises.", metadata={"tags": [AT_DEFAULTS]}
            )
            kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
            notebook = nbformat.v4.new_notebook(
                cells=[opening, *cells, remark], metadata={"kernelspec": kernel}
            )
            nbformat.write(notebook, root / "notebooks" / f"{name}.ipynb")

    def start(self, *arguments, cwd, **environment):
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env={**os.environ, "PYTHONPATH": str(self.root), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            # A shell has its background jobs ignore Ctrl-C, and they pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def python(self, *arguments, cwd, **environment):
        process = self.start(*arguments, cwd=cwd, **environment)
        text = process.communicate()[0]
        return process.returncode, text

    COMMAND = ("-c", "from replication.command import main; raise SystemExit(main())")

    def replicate(self, *arguments, cwd, **environment):
        return self.python(*self.COMMAND, *arguments, cwd=cwd, **environment)


@pytest.fixture(scope="session")
def suite(tmp_path_factory):
    return Suite(tmp_path_factory.mktemp("toy {suite} with spaces"))


@pytest.fixture(scope="session")
def first_run(suite, tmp_path_factory):
    """A good run, under settings that would mislead papermill and matplotlib."""
    folder = tmp_path_factory.mktemp("first")
    rogue = folder / "jupyter/kernels/python3"
    rogue.mkdir(parents=True)
    (rogue / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "", "language": "python"}'
    )
    status, text = suite.replicate(
        cwd=folder, JUPYTER_PATH=str(folder / "jupyter"), MPLBACKEND="Agg"
    )
    assert status == 0, text
    shutil.copy(folder / "build/alpha/numbers.csv", suite.root / "replication/alpha")
    return folder / "build", text


@pytest.fixture
def build(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "build")


@pytest.fixture(scope="session")
def notebook_results():
    """The variables of the notebook in whose kernel `make test` runs a test_verdicts.py, if any."""
    return shell.user_ns if (shell := get_ipython()) else {}
