import numpy as np
import pytest

from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.experiments.applications import solver_gaps
from replication.emsermann_simon2002.model import applications, network, normal, power, transport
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
