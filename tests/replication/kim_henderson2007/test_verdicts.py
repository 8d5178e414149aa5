"""The real reruns against true and forged tables."""

from dataclasses import replace

import numpy as np
import pytest

from replication.kim_henderson2007.experiments import reruns
from replication.kim_henderson2007.verdicts import cells
from replication.papers import Paper

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rows(notebook_results):
    if notebook_results:
        return notebook_results["first"] + notebook_results["second"]
    p, rng = Paper("kim_henderson2007").parameters({}), np.random.default_rng(1)
    return [row for cost in reruns.TABLES for row in reruns.rerun_rows(p, cost, rng)]


def passing(rows):
    whole = cells.column(rows)
    found = [
        *whole,
        *cells.comparisons(rows),
        *(c for row in rows for c in cells.of_row(row, whole)),
    ]
    return {c.subject.id for c in found if c.verdict.passes and c.subject.kind == "paper"}


def forged(row, column, change):
    printed = list(row.printed)
    printed[column] = f"{change(float(printed[column])):.2E}"
    return replace(row, printed=printed)


def test_the_adaptive_variances_are_regenerated(rows):
    assert cells.distance(rows) <= 1.5
    assert "acv-column" in passing(rows)


@pytest.mark.parametrize("factor", [1e-4, 1e-2, 1e3, 1e5, 1e8])
def test_forged_variances_turn_the_column_and_all_that_rests_on_it(rows, factor):
    left = passing([forged(row, 3, lambda value: value * factor) for row in rows])
    assert not [name for name in left if "acv-" in name or "ratio" in name]


@pytest.mark.parametrize("index", range(12))
def test_any_one_forged_cell_turns_a_verdict_of_its_row(rows, index):
    row, before = rows[index], passing(rows)
    prefix = f"table{reruns.TABLES[row.problem.cost]}-phi{row.problem.phi}-"
    biased, tenfold = (lambda value: value + row.problem.spread), (lambda value: 10 * value)
    for column, change, name in [
        (0, biased, "naive-estimate"),
        (1, tenfold, "naive-variance"),
        (2, biased, "acv-estimate"),
        (3, tenfold, "variance-ratio-arithmetic"),
        (4, tenfold, "variance-ratio-arithmetic"),
        (4, tenfold, "variance-ratio"),
    ]:
        after = passing([*rows[:index], forged(row, column, change), *rows[index + 1 :]])
        assert prefix + name not in after
    assert prefix + "variance-ratio-arithmetic" in before


def test_each_stopping_rule_is_the_one_that_fits_its_row_best(notebook_results, rng):
    for cost, printed, variances in notebook_results.get("calibration") or reruns.calibrate(rng):
        gaps = np.abs(np.log10(np.median(variances, axis=1) / printed))
        best = reruns.TOLERANCES_TRIED[gaps.argmin()]
        assert best == pytest.approx(reruns.TOLERANCES[cost], abs=0)
