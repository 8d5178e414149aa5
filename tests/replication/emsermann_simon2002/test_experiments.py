import numpy as np
import pytest

from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.experiments import dynamic, static
from replication.emsermann_simon2002.experiments.applications import solver_gaps
from replication.emsermann_simon2002.model import applications, network, normal, power, transport
from replication.emsermann_simon2002.verdicts import dynamic as section3
from replication.emsermann_simon2002.verdicts import static as section2
from tests.oracles import assert_mean


def test_the_convolution_matches_known_values_and_the_draws(rng):
    exact = power.without_network()
    assert exact == pytest.approx((14.69367795, 0.0845780608))
    short = power.shortfall(power.PowerSystem(1).draw(200_000, rng))
    assert_mean(np.column_stack([short, short > 0]), exact)


def test_a_network_without_limits_sheds_only_the_shortfall(rng):
    system = power.PowerSystem(100)
    draws = system.draw(300, rng)
    assert system.program(draws) == pytest.approx(power.shortfall(draws), abs=1e-6)


def test_each_solver_matches_its_second_route(rng):
    heat, shed, _ = solver_gaps(0.45, rng)
    assert heat < 1e-8
    assert shed < 1e-5


def test_the_transport_solver_converges_at_second_order():
    coarse, fine = (transport.analytic_gap(transport.Solver(256 * k, 32 * k)) for k in (1, 2))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_the_twin_and_its_martingale_match_the_matrix_exponential(rng):
    (_, twin), controlled = network.paired(4000, rng), network.auxiliary(4000, rng)
    assert_mean(np.column_stack([twin, controlled]), network.twin_mean())
    assert controlled.var() < twin.var() / 5


def test_equation_2_1_gives_the_variance_in_mxmcpys_test():
    """Three pairs and 57 more cheap runs, at correlation 1/2, leave a variance of 61/240."""
    budget, r2 = 3 * 4804 + 57 * 4, 4 / 4804
    share = 57 * 4 / budget
    assert normal.variance(share, 57 / 60, r2, 0.25) * 4804 / budget == pytest.approx(61 / 240)
    assert optimal_split(r2, 0.25) == pytest.approx((share, 57 / 60, 4804 / budget * 240 / 61))


@pytest.mark.parametrize("size", [1, 20, 1000])
def test_every_application_has_sensible_declared_costs(size):
    for application in applications.everything(0.6):
        direct, paired, auxiliary = applications.costs(application.name, size)
        assert 0 < auxiliary < direct <= paired


def test_near_a_tie_the_two_weights_have_the_limits_found_by_pencil():
    """With σ_X² = 3/4, v² = 1/2 and ε = 1/2, they are 1/4 and 2/11."""
    (limit,) = dynamic.limits([normal.Case("", 0.5, None, 0.75)], dynamic.EPSILON)
    assert limit.shares[0] == pytest.approx(1 / 4, abs=1e-4)
    assert section3.weight_gaps(limit) == pytest.approx([2 / 11 - 1 / 4] * 2, abs=1e-4)


def test_a_procedure_that_settles_on_the_wrong_share_would_fail():
    found = dynamic.limits()
    assert all(claim.verdict.passes for claim in section3.limits(found))
    shares = [0.98 * limit.shares + [0.01, 0.01, 0] for limit in found]
    wrong = [
        dynamic.Limit(x.case, s, *x.case.variances(s)) for x, s in zip(found, shares, strict=True)
    ]
    assert not any(claim.verdict.passes for claim in section3.limits(wrong))


def test_a_forged_search_turns_every_claim_on_the_best_split():
    searches = static.searches()
    assert all(claim.verdict.passes for claim in section2.theorem(searches))
    moved = {name: getattr(searches, name) * 1.02 for name in ("on_line", "free_control", "edges")}
    forged = searches._replace(found=searches.found * [1.02, 1.02, 1.2], **moved)
    assert not any(claim.verdict.passes for claim in section2.theorem(forged))
