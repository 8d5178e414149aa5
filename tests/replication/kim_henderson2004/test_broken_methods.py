import pytest

from cvlib import adaptive
from cvlib.adaptive import MartingaleControl, _approximation
from replication.kim_henderson2004.experiments import limits, reruns, theory
from replication.kim_henderson2004.model import Walk
from replication.kim_henderson2004.verdicts import limits as theorems
from replication.kim_henderson2004.verdicts import theory as propositions
from tests.replication.breaking import assert_turns, each_fault, edit, twice_the_variance

pytestmark = pytest.mark.slow
TOP, MIDDLE = Walk(3, 30, 30, 0.25), Walk(2, 30, 15, 0.25)


def sa_errors(rng):
    return theorems.sa_errors(limits.sa_errors(TOP, rng))


def saa_errors(rng):
    return theorems.saa_errors(limits.saa_errors(TOP, rng))


def steps(rng):
    return [theorems.same_steps([reruns.both_forms(TOP, rng)])]


def longest(rng):
    return theorems.convergence(limits.longest(TOP, rng))


def martingale(rng):
    return propositions.martingale(theory.martingale(MIDDLE, rng))


FAULTS = {
    "twice SA's variance": (
        twice_the_variance(adaptive, "stochastic_approximation"), sa_errors, "sa-exact-variance",
    ),
    "twice SAA's variance": (
        twice_the_variance(adaptive, "sample_average"), saa_errors, "saa-exact-variance",
    ),
    "a wrong sign on the gradient": (
        edit(_approximation._Batch.gradient, "-2", "2"), steps, "sa-same-steps",
    ),
    "u(x) dropped from the control": (
        edit(MartingaleControl.__call__, " - u[self._start]", ""), martingale, "martingale-mean",
    ),
    "a wrong limit for θ": (
        edit(_approximation._Batch.gradient, "@ self.slopes", "@ self.slopes + self.theta"),
        longest,
        "sa-converges",
    ),
}  # fmt: skip


@each_fault(FAULTS)
def test_a_broken_method_turns_a_counted_verdict(fault, judge, claim, monkeypatch):
    assert_turns(fault, judge, claim, monkeypatch)
