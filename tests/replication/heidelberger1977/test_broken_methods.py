import pytest

import cvlib
from cvlib.markov import _controls
from replication.heidelberger1977 import verdicts
from replication.heidelberger1977.experiments import exact, simulations
from replication.papers import Paper
from tests.replication.breaking import assert_turns, each_fault, edit, twice_the_variance

pytestmark = pytest.mark.slow
ONE_ROW = {"rhos": [0.9], "k": 1}


def tables(rng):
    p = Paper("heidelberger1977").parameters(ONE_ROW)
    cells = [verdicts.cells(exact.ratios(p, method)).values() for method in exact.METHODS]
    return [*cells[0], *cells[1], *verdicts.formulas(exact.formulas(p))]


def simulation(rng):
    p = Paper("heidelberger1977").parameters({**ONE_ROW, "cycles": 2000, "runs": 100})
    return verdicts.simulation(simulations.measure_ratios(p, rng))


FAULTS = {
    "twice the variance": (twice_the_variance(cvlib, "steady_state"), simulation, "central-limit"),
    "a wrong sign in the powers": (
        edit(_controls._powers, "total + change", "total + abs(change)"),
        tables,
        "equal-means-multiple",
    ),
    "the holding times dropped": (
        edit(_controls._powers, "(1.0, f * h)", "(1.0, f)"), tables, "table1-rho0.9-k1",
    ),
    "Jacobi for Gauss-Seidel": (
        edit(_controls._sweeps, "y if in_place else y.copy()", "y.copy()"),
        tables,
        "table2-rho0.9-k1",
    ),
    "a wrong limit for the sweeps": (
        edit(_controls._sweeps, "exact.drift(y)", "exact.drift(y) + y / 100"),
        tables,
        "equal-means-iterative",
    ),
    "twice the variance left": (
        edit(_controls.variance_ratios, "return np.cumsum", "return 2 * np.cumsum"),
        tables,
        "optimal-weights",
    ),
}  # fmt: skip


@each_fault(FAULTS)
def test_a_broken_method_turns_a_counted_verdict(fault, judge, claim, monkeypatch):
    assert_turns(fault, judge, claim, monkeypatch)
