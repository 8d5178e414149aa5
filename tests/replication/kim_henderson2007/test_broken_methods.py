import pytest

from cvlib import adaptive, regeneration
from cvlib._blocks.variance_form import VarianceForm
from cvlib.adaptive._search import Search
from cvlib.adaptive._two_phase import Tuning
from replication.kim_henderson2007.experiments import limits, theory
from replication.kim_henderson2007.verdicts import text
from tests.replication.breaking import assert_turns, each_fault, edit, twice_the_variance

pytestmark = pytest.mark.slow


def errors(rng):
    return text.growing_pilot(limits.errors(rng))


def gradient(rng):
    return text.gradient(theory.gradient(rng))


def convergence(rng):
    return text.convergence(limits.excesses(rng))


FAULTS = {
    "twice the variance": (twice_the_variance(adaptive, "two_phase"), errors, "growing-pilot"),
    "a wrong sign in the gradient": (
        edit(VarianceForm.gradient, "2 * (halves", "-2 * (halves"), gradient, "gradient",
    ),
    "the centring dropped from (4)": (
        edit(VarianceForm.scores, " - np.add.reduce(values) / len(values)", ""),
        gradient,
        "gradient",
    ),
    "the coin dropped from the splitting": (
        edit(regeneration.split, "* whole < part", "* whole < whole"), gradient, "gradient",
    ),
    "a wrong limit for θ": (
        edit(Search._quasi_newton, "self._theta(result.x", "self._theta(0.8 * result.x"),
        convergence,
        "pilot-converges",
    ),
    "the production run at θ = 0": (
        edit(Tuning.estimate, "data, self.theta,", "data, 0 * self.theta,"),
        errors,
        "growing-pilot",
    ),
}  # fmt: skip


@each_fault(FAULTS)
def test_a_broken_method_turns_a_counted_verdict(fault, judge, claim, monkeypatch):
    assert_turns(fault, judge, claim, monkeypatch)
