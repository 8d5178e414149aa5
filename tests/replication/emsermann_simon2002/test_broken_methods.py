import pytest

import cvlib
from cvlib.quasi._combine import Evidence
from cvlib.quasi._static import unchecked_split
from replication.emsermann_simon2002.experiments import dynamic, static
from replication.emsermann_simon2002.verdicts import dynamic as section3
from replication.emsermann_simon2002.verdicts import static as section2
from tests.replication.breaking import assert_turns, each_fault, edit, twice_the_variance

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")]


def split(rng):
    return section2.theorem(static.searches())


def errors(rng):
    return section3.errors("time", dynamic.errors("time", rng))


def long_runs(rng):
    return section3.limits(dynamic.limits(rng, [dynamic.WINS, dynamic.KNOWN]))


FAULTS = {
    "twice the variance": (twice_the_variance(cvlib.quasi, "dynamic"), errors, "dynamic-errors"),
    "a wrong sign on the control": (
        edit(Evidence._controlled, "- coefficient * gap", "+ coefficient * gap"),
        errors,
        "dynamic-errors",
    ),
    "a term dropped from the split": (
        edit(unchecked_split, "(1 + r * noise)", "1"), split, "library-split",
    ),
    "a wrong limit for the shares": (
        edit(Evidence.shares, "float(advantage > 0)", "0.9 * (advantage > 0)"),
        long_runs,
        "time-weighted-is-optimal",
    ),
    "the weights of (3.14) swapped": (
        edit(Evidence.estimate, "(controlled_error / both)", "(direct_error / both)"),
        long_runs,
        "weighted-is-optimal",
    ),
}  # fmt: skip


@each_fault(FAULTS)
def test_a_broken_method_turns_a_counted_verdict(fault, judge, claim, monkeypatch):
    assert_turns(fault, judge, claim, monkeypatch)
