"""What nbval does not check about the committed notebooks."""

import pytest

from replication.claims import tally
from replication.papers import all_papers, read_rows
from replication.runner.refresh import VERDICT_LINE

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
def test_the_opening_states_the_recorded_verdicts(paper):
    counts = tally(claim["verdict"] for claim in paper.recorded())
    assert f"{VERDICT_LINE} {counts}." in "".join(paper.cells()[0]["source"])


@each_paper
def test_every_exhibit_has_its_numbers_on_record(paper):
    outputs = [output for cell in paper.cells() for output in cell.get("outputs", [])]
    shown = {o["metadata"]["exhibit"] for o in outputs if "exhibit" in o.get("metadata", {})}
    assert shown == {line["exhibit"] for line in read_rows(paper.numbers)}
    assert paper.numbers.stat().st_size < 32_000
