"""What nbval does not check about the committed notebooks."""

import pytest

from replication import figures
from replication.claims import tally
from replication.papers import all_papers
from replication.refresh import VERDICT_LINE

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
                assert "[data " in "".join(output["data"]["text/plain"])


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


@pytest.mark.parametrize(
    "draw",
    [
        lambda axes, v: axes.plot([0, 1, 2], [0, v, 5]),
        lambda axes, v: axes.semilogy([0, 1], [1, 1e-20 * v]),
        lambda axes, v: axes.scatter([0, v], [1, 1]),
        lambda axes, v: axes.bar([0, 1], [v, 2]),
        lambda axes, v: axes.errorbar([0], [1], [v]),
        lambda axes, v: axes.fill_between([0, 1], [0, 0], [v, 2]),
        lambda axes, v: axes.contourf([[0, v], [2, 3]], levels=[0, 0.5, 3]),
        lambda axes, v: axes.pcolormesh([[0, v], [2, 3]]),
    ],
)
def test_a_fingerprint_follows_the_data_and_not_rounding_noise(draw):
    def printed(value):
        figure, (axes,) = figures.canvas()
        draw(axes, value)
        return figures.fingerprint(figure)

    assert printed(1) == printed(1 + 1e-12) != printed(1.01)
