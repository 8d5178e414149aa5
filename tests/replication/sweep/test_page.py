import re

from replication.sweep import page, plots
from replication.sweep.results import Result, changes_with, joined
from tests.replication.sweep.test_grid import points


def results(grid, verdict=lambda point: "consistent"):
    def tables(point):
        claim = {
            "id": "a", "where": "Here", "published": "", "computed": "", "exact": "",
            "verdict": verdict(point), "note": "A <claim>. Its evidence.", "finding": "optimum",
            "kind": "paper",
        }  # fmt: skip
        value = str(point.parameters.capacity)
        line = {"quantity": "Size", "series": "queue", "value": value}
        return {"claims.csv": [claim], "headlines.csv": [line]}

    return [Result(point, "", tables(point)) for point in grid]


GRID = points(["glynn_iglehart1989"], capacity="[9, 5]", seed="[1, 2]")


def test_a_change_is_put_down_to_the_parameters_that_cause_it():
    assert changes_with({p: p.swept["seed"] for p in GRID}) == ["seed"]
    assert changes_with({p: p.swept["capacity"] for p in GRID}) == ["capacity"]
    assert changes_with({p: p is GRID[0] for p in GRID}) == ["capacity", "seed"]
    assert changes_with(dict.fromkeys(GRID)) == []


def test_the_page_marks_a_verdict_that_is_luck_and_no_other(monkeypatch):
    monkeypatch.setattr(page, "drawn", lambda *_: {})
    steady = page.comparison(results(GRID))
    lucky = page.comparison(results(GRID, lambda p: ["consistent", "differs"][p.swept["seed"] - 1]))
    assert "Changes" not in steady
    assert "Changes with seed." in lucky
    assert "A &lt;claim&gt;." in lucky
    assert re.findall(r'title="(\w+), at', lucky)[:4] == ["consistent", "differs"] * 2


def test_a_plot_has_a_line_in_order_for_each_value_of_the_other_parameters():
    (plot,) = plots.wanted(results(GRID))
    assert (plot.parameter, plot.categories) == ("capacity", [])
    assert plot.lines == {f"seed = {seed}": {"queue": [(5, 5), (9, 9)]} for seed in (1, 2)}
    (axes,) = plots.figures({"": plot})[""].axes
    assert axes.lines[1].get_xydata().tolist() == [[5, 5], [9, 9]]


def test_lists_of_values_are_plotted_by_name():
    (plot,) = plots.wanted(results(points(["heidelberger1977"], rhos="[[0.5, 0.6], [0.9]]")))
    (axes,) = plots.figures({"": plot})[""].axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["[0.5, 0.6]", "0.9"]


def test_a_paper_that_lacks_a_swept_parameter_has_an_empty_cell():
    grid = points(["heidelberger1977", "glynn_iglehart1989"], k="[2]", rho="[0.4]")
    assert joined(results(grid), "headlines.csv").splitlines() == [
        "paper,k,rho,quantity,series,value,folder",
        'heidelberger1977,2,,Size,queue,14,"heidelberger1977,k=2"',
        'glynn_iglehart1989,,0.4,Size,queue,14,"glynn_iglehart1989,rho=0.4"',
    ]
