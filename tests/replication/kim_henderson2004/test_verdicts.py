"""The real reruns against true and forged tables."""

from functools import partial

import numpy as np
import pytest

from replication.kim_henderson2004.experiments import reruns
from replication.kim_henderson2004.model import costs
from replication.kim_henderson2004.verdicts import cells
from replication.papers import Paper

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rows(notebook_results):
    if notebook_results:
        return [notebook_results["first"], notebook_results["second"]]
    p, rng = Paper("kim_henderson2004").parameters({}), np.random.default_rng(1)
    return [reruns.rerun_rows(p, example, rng) for example in (2, 3)]


def judged(first, second):
    whole = cells.saa_column(first)
    found = [cells.cell(row, method, whole) for row in first + second for method in costs.METHODS]
    found += [*whole, *cells.sa_columns(first, second), *cells.rankings(first, second)]
    return {claim.subject.id: claim for claim in found}


def forge(monkeypatch, column, factor):
    for table in ("table1", "table2"):
        for start, row in costs.PUBLISHED[table].items():
            forged = [*row[:column], f"{float(row[column]) * factor:.1E}", *row[column + 1 :]]
            monkeypatch.setitem(costs.PUBLISHED[table], start, forged)


def test_the_columns_are_regenerated(rows):
    assert cells.distance(rows[0] + rows[1], "SAA") <= 0.5
    assert cells.distance(rows[1], "SA") <= 0.5


@pytest.mark.parametrize(
    ("column", "method", "factor"), [(1, "naive", 10), (2, "sa", 100), (3, "saa", 1e-4)]
)
def test_a_forged_column_turns_every_pass_in_it(rows, monkeypatch, column, method, factor):
    passing = partial(passes, rows, method)
    assert passing()
    forge(monkeypatch, column, factor)
    assert passing() <= {"table1-x5-saa"}  # a calibration, whose band spans that factor


def passes(rows, method):
    found = judged(*rows).items()
    return {
        name for name, claim in found if claim.subject.finding == method and claim.verdict.passes
    }


def test_the_cells_that_fitted_a_setting_do_not_count(rows):
    fitted = {name for name, claim in judged(*rows).items() if claim.subject.kind == "calibration"}
    assert fitted >= {
        "table1-x5-saa",
        "table1-x30-saa",
        *(f"table1-x{x}-sa" for x in range(5, 31, 5)),
    }
    assert not any(name.startswith("table2") for name in fitted)
