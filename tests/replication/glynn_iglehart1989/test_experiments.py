import numpy as np
import pytest

from replication.glynn_iglehart1989 import model as models
from replication.glynn_iglehart1989.experiments import limits, runs
from replication.glynn_iglehart1989.verdicts import exact
from replication.glynn_iglehart1989.verdicts import expansion as rules
from replication.papers import Paper

# Short runs are tried on purpose, and their corrections overshoot.
pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")

MODELS = [
    models.moving_average(),
    models.decaying_mean(weighted=True),
    models.queue(0.8, 6, 2),
    models.queue(1.5, 9, 9, weighted=True),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("n", [7, 300, 10**6])
def test_the_library_matches_the_second_route(model, n):
    choice, check = model.choice(n), model.check(n)
    assert choice.optimal == pytest.approx(check.optimal)
    assert choice.degradation == pytest.approx(check.degradation, rel=1e-7, abs=0)


def test_the_papers_constants_hold_exactly_when_the_covariance_term_is_zero():
    def verdicts(model):
        return {claim.verdict for claim in rules.expansions(limits.analyse(model), "", "")}

    assert verdicts(models.decaying_mean()) == {"reproduced"}
    assert verdicts(models.moving_average()) == verdicts(MODELS[2]) == {"refuted"}


def test_the_coins_lose_one_over_four_n_squared_by_both_routes():
    slow = limits.rate(models.slow_covariance())
    assert slow.library == pytest.approx(slow.second_route, rel=1e-9, abs=0)
    # Σ 1/√i = 2√n + ζ(1/2) + ..., and the loss is the square of a quarter of it, over n³.
    assert slow.library[1] * 1e12 == pytest.approx((2000 - 1.4603545 + 0.0005) ** 2 / 16e6)


def test_the_long_cycles_lose_as_the_inverse_square_by_both_routes():
    slow = limits.rate(models.long_cycles(), (1000, 10_000))
    assert slow.library == pytest.approx(slow.second_route, rel=1e-6, abs=0)
    assert slow.slopes() == pytest.approx([-2, -2], abs=0.05)


def test_a_model_that_loses_as_the_paper_says_would_pass_the_rate():
    slopes = (limits.slopes(0.5, 6, 0, weighted=w) for w in (False, True))
    assert {claim.verdict for claim in rules.rates(*slopes)} == {"reproduced"}
    examples = {
        "cycles": limits.Rate(*[np.array([1e-15, 1e-18])] * 2),
        "coins": limits.rate(models.slow_covariance()),
    }
    assert [claim.verdict for claim in rules.general_rates(examples)] == ["reproduced", "refuted"]


@pytest.mark.parametrize("n", [1, 10, 1000])
def test_the_example_in_the_erratum_is_what_the_library_gives(n):
    choice = models.moving_average().choice(n)
    assert choice.optimal == pytest.approx([(3 * n - 1) / (9 * n - 4)])
    assert choice.degradation == pytest.approx(1 / (9 * n**2 * (9 * n - 4)), rel=1e-9, abs=0)
    assert (choice.constant, choice.bias_constant) == pytest.approx((1 / 81, 0))


def test_the_standard_error_allows_for_runs_too_rare_to_be_seen(rng):
    """From a full queue under heavy load, it takes a rare run to see an idle server."""
    p = Paper("glynn_iglehart1989").parameters({"rho": 1.5, "start": 14})
    (claim,) = exact.monte_carlo(runs.monte_carlo(p, rng))
    assert claim.verdict == "consistent"
    # A sum of n fair signs has E S² = n and E S⁴ = 3n² − 2n. Here the first sign is fixed.
    spread = runs._spread_of_square(np.full((2, 2), 0.5), np.array([-1.0, 1.0]), 10)
    assert spread**2 == pytest.approx([2 * 10**2 - 2 * 10] * 2)
