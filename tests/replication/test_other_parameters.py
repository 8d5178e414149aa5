"""A run is true of its own parameters: its examples use them, and its prose claims no result."""

import re

import numpy as np
import pytest

from replication import study
from replication.papers import AT_DEFAULTS, Paper, all_papers

# For each paper: other parameters, and what its worked example must then hold, in closed form.
OTHERS = {
    "heidelberger1977": (
        {"rhos": [2.0], "capacity": 2, "k": 4},
        lambda found: (found["r"], (2 + 2 * 4) / (1 + 2 + 4)),
    ),
    "glynn_iglehart1989": (
        {"rho": 0.9, "capacity": 3, "start": 3},
        lambda found: (found["steady"], 0.9 ** np.arange(4) * 0.1 / (1 - 0.9**4)),
    ),
    "emsermann_simon2002": ({"budget": 500}, lambda found: (round(found["run"].spent, -1), 500)),
    "kim_henderson2004": (
        {"states": 8, "starts": [3], "up_probability": 0.5},
        lambda found: (found["walk"].mean, 3 * (2 * 8 - 3)),
    ),
    "kim_henderson2007": (
        {"phis": [-0.3], "steps": 500},
        lambda found: (
            [round(np.exp(found["search"].x[2]), 2), len(found["production"])],
            [0.77, 500],
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_the_worked_examples_use_the_parameters(name, monkeypatch):
    given, compare = OTHERS[name]
    shown, found = [], {}
    monkeypatch.setattr(study, "display", lambda bundle, **_: shown.append(bundle))
    monkeypatch.setattr(study.figures, "render", lambda *_: b"")
    monkeypatch.setenv("CVLIB_PROGRESS", "0")  # so that it is put back afterwards
    parameters, setup, *rest = (c for c in Paper(name).cells() if c["cell_type"] == "code")
    examples = [c for c in rest if {"from-scratch", "example"} & {*c["metadata"].get("tags", [])}]
    exec("".join(parameters["source"]), found)
    found |= given
    for cell in (setup, *examples):
        exec("".join(cell["source"]), found)
    in_the_example, closed_form = compare(found)
    assert in_the_example == pytest.approx(closed_form)
    assert "This run uses other parameters" in shown[0]["text/markdown"]


@pytest.mark.parametrize("paper", all_papers(), ids=lambda paper: paper.name)
def test_prose_on_the_default_results_is_tagged_so_that_other_runs_drop_it(paper):
    for cell in (cell for cell in paper.cells() if cell["cell_type"] == "markdown"):
        describes = re.search(r"\*\*(What to see|The answer|Verdicts)", "".join(cell["source"]))
        assert bool(describes) == (AT_DEFAULTS in cell["metadata"].get("tags", []))
