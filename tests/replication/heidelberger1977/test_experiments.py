import re
from fractions import Fraction

import numpy as np
import pytest

from replication.heidelberger1977 import model, tables, verdicts
from replication.heidelberger1977.experiments.exact import ratios
from replication.heidelberger1977.model import second_route
from replication.papers import Paper

PAPER = Paper("heidelberger1977")


@pytest.mark.parametrize("method", ["multiple", "gauss_seidel"])
def test_the_library_matches_the_papers_formulas_in_rationals(method):
    p = PAPER.parameters({"rhos": [0.3, 1.2], "capacity": 9, "k": 4})
    exact = [second_route.Queue(rho, 9, Fraction).ratios(method, 4) for rho in p.rhos]
    assert ratios(p, method).values == pytest.approx(np.array(exact), rel=1e-9)


def test_the_sweeps_target_solves_its_equation():
    chain = second_route.Queue(0.7, 6, Fraction)
    assert model.cost_until_empty(0.7, 6) == pytest.approx(
        chain.until_return(chain.g).astype(float)
    )


def test_hexadecimal_arithmetic_chops_to_six_digits():
    assert 1 / second_route.Hexadecimal(3) == 0x555555 / 16**6
    assert second_route.Hexadecimal(1) + 16.0**-6 == 1


def test_other_parameters_keep_the_table_and_drop_the_claims():
    table = tables.table(ratios(PAPER.parameters({"rhos": [0.5, 0.6], "k": 4}), "multiple"))
    assert (table.frame.shape, len(table.printed.long.frame), len(table.claims)) == ((2, 5), 8, 3)
    assert not tables.table(ratios(PAPER.parameters({"capacity": 10}), "multiple")).claims


def test_arrays_are_chopped_as_single_numbers_are(rng):
    values = rng.standard_cauchy(500) ** 5
    assert second_route.chopped(values).tolist() == [second_route.Hexadecimal(v) for v in values]


@pytest.mark.parametrize("method", ["multiple", "gauss_seidel"])
def test_a_forged_cell_turns_its_own_verdict_and_no_other(method, monkeypatch):
    exact = ratios(PAPER.parameters({}), method)
    before = {place: claim.verdict for place, claim in verdicts.cells(exact).items()}
    for (rho, k), verdict in before.items():
        with monkeypatch.context() as patch:
            row = list(model.PUBLISHED[method][str(rho)])
            row[k - 1] = f"{float(row[k - 1]) + 0.0003:.4f}"
            patch.setitem(model.PUBLISHED[method], str(rho), row)
            after = {place: claim.verdict for place, claim in verdicts.cells(exact).items()}
        assert not verdict.passes or after == before | {(rho, k): "differs"}


def test_the_erratum_lists_the_printed_and_the_computed_cells():
    (erratum,) = PAPER.about["findings"]["table2"]["errata"]
    computed = ratios(PAPER.parameters({}), "gauss_seidel").values
    for text, table in [("printed", verdicts.printed_values("gauss_seidel")), ("right", computed)]:
        listed = re.findall(r"(?<!\d)\.\d{4}\b", erratum[text])
        assert listed == [f"{value:.4f}"[1:] for value in table[1:, 1:].T.ravel()]


def test_the_smallest_queue_has_a_line_for_each_cell():
    p = PAPER.parameters({"rhos": [0.6, 1.5], "capacity": 2, "k": 4})
    assert len(tables.table(ratios(p, "multiple")).printed.long.frame) == 8
