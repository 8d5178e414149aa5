"""What nbval does not check about the committed notebooks."""

import json
import re

import nbformat
import numpy as np
import pytest

from replication.claims import Verdict, last_digit
from replication.papers import NOTEBOOKS, all_papers, read_rows
from replication.site import docs

each_paper = pytest.mark.parametrize("paper", all_papers(), ids=lambda paper: paper.name)


def assert_checkable(cells):
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        assert "nbval" not in repr([cell["source"], cell["metadata"]]).lower()
        for output in cell["outputs"]:
            assert output["output_type"] != "error"
            assert output.get("name") != "stderr"
            if "image/png" in output.get("data", {}):
                assert output["metadata"]["exhibit"].startswith("figures/")


@each_paper
def test_every_cell_was_executed_and_is_compared(paper):
    assert_checkable(paper.cells())


def test_an_unexecuted_cell_fails_that_check():
    cells = all_papers()[0].cells()
    cells[-1].update(execution_count=None, outputs=[])
    with pytest.raises(AssertionError):
        assert_checkable(cells)


@each_paper
def test_the_opening_states_the_recorded_findings(paper):
    text = "".join(paper.cells()[0]["source"])
    assert docs.opening(paper, text) == text
    assert all(finding.title in text for finding in paper.findings())
    assert paper.about["title"].split('"')[1] in text


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_cells_are_short_and_were_all_executed(path):
    code = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert max(len(cell.source.splitlines()) for cell in code) <= 25


@each_paper
def test_every_claim_has_a_described_finding_and_there_are_few(paper):
    assert {claim["finding"] for claim in paper.recorded()} == set(paper.about["findings"])
    assert len(paper.findings()) <= 14
    assert all(finding.title and finding.text for finding in paper.findings())


@each_paper
def test_every_pass_that_counts_turned_under_a_forgery(paper):
    """The rules forge as they judge, and nbval holds the verdicts to this record."""
    passes = [c for c in paper.recorded() if c["kind"] == "paper" and Verdict(c["verdict"]).passes]
    assert passes
    assert [claim["id"] for claim in passes if not claim["forgery"]] == []
    assert [
        c["id"] for c in passes if c["verdict"] == "consistent" and "detect" not in c["note"]
    ] == []


@each_paper
def test_every_refutation_and_slip_has_an_erratum(paper):
    for finding in paper.findings():
        if finding.verdict == "refuted":
            for erratum in finding.about["errata"]:
                assert {"place", "printed", "right", "example", "stands"} <= erratum.keys()


@each_paper
def test_the_decimals_in_a_finding_are_ones_that_the_run_gives(paper):
    outputs = json.dumps([cell.get("outputs", []) for cell in paper.cells()], ensure_ascii=False)
    shown = re.sub(r'"image/png": "[^"]*"', "", outputs) + paper.numbers.read_text("utf-8")
    values = np.abs(
        np.array(re.findall(r"\d+\.?\d*(?:e[-+]\d+)?", re.sub(r",(?=\d{3})", "", shown)), float)
    )
    for finding in paper.findings():
        for quoted in re.findall(r"\d+\.\d+(?:e[-+]\d+)?", finding.text.replace(",", "")):
            assert (np.abs(values - float(quoted)) <= last_digit(quoted) / 2).any(), quoted


@each_paper
def test_every_exhibit_has_its_numbers_on_record(paper):
    outputs = [output for cell in paper.cells() for output in cell.get("outputs", [])]
    shown = {o["metadata"]["exhibit"] for o in outputs if "exhibit" in o.get("metadata", {})}
    assert shown <= {line["exhibit"] for line in read_rows(paper.numbers)}
    assert paper.numbers.stat().st_size < 32_000
