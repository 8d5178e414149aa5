import pytest

from cvlib.small_sample import Choice, Constants
from replication.glynn_iglehart1989 import model
from replication.glynn_iglehart1989.experiments import limits, runs
from replication.glynn_iglehart1989.verdicts import exact, expansion
from replication.papers import Paper
from tests.replication.breaking import assert_turns, each_fault, edit

# Short runs are tried on purpose, and their corrections overshoot.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")]
DEFAULTS = Paper("glynn_iglehart1989").parameters({})


def formulas(rng):
    controls, weights = (limits.analyse(model.queue(0.5, 6, 4, weighted=w)) for w in (False, True))
    slopes = (limits.slopes(0.5, 6, 4, weighted=w) for w in (False, True))
    return exact.optimal_choices(controls, weights) + expansion.rates(*slopes)


def simulation(rng):
    return exact.monte_carlo(runs.monte_carlo(DEFAULTS, rng))


def own_runs(rng):
    return expansion.own_corrections(runs.own_corrections(DEFAULTS, rng))


FAULTS = {
    "twice the variance": (edit(Choice._of, "(C + B / n)", "(2 * C + B / n)"), simulation, "mse"),
    "a wrong sign in the step": (
        edit(Choice._of, "best - moves @ step", "best + moves @ step"), formulas, "proposition1",
    ),
    "the bias dropped": (
        edit(Constants._second_order, " + np.outer(self.bias, self.bias)", ""),
        formulas,
        "theorem2-ii",
    ),
    "a wrong limit for the coefficient": (
        edit(Choice._of, "first - moves @", "first - 0.99 * moves @"), formulas, "controls-rate",
    ),
    "a wrong rate": (edit(Choice._of, "loss / n**3", "loss / n**2"), formulas, "quadratic-loss"),
    "the correction's factor 1/n dropped": (
        edit(Choice._of, "step / n", "step"), own_runs, "estimate-loses-little",
    ),
}  # fmt: skip


@each_fault(FAULTS)
def test_a_broken_method_turns_a_counted_verdict(fault, judge, claim, monkeypatch):
    assert_turns(fault, judge, claim, monkeypatch)
