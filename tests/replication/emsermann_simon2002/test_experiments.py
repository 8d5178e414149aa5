import numpy as np
import pytest

from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.experiments import dynamic, static
from replication.emsermann_simon2002.experiments.applications import solver_gaps
from replication.emsermann_simon2002.model import (
    applications,
    formulas,
    network,
    normal,
    power,
    transport,
)
from replication.emsermann_simon2002.verdicts import dynamic as section3
from replication.emsermann_simon2002.verdicts import static as section2
from replication.papers import Paper
from tests.oracles import assert_mean

PAPER = Paper("emsermann_simon2002")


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
    assert formulas.variance(share, 57 / 60, r2, 0.25) * 4804 / budget == pytest.approx(61 / 240)
    assert optimal_split(r2, 0.25) == pytest.approx((share, 57 / 60, 4804 / budget * 240 / 61))


@pytest.mark.parametrize("size", [1, 20, 1000])
def test_every_application_has_sensible_declared_costs(size):
    for application in applications.everything(0.6):
        direct, paired, auxiliary = applications.costs(application.name, size)
        assert 0 < auxiliary < direct <= paired


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
def test_near_a_tie_the_two_weights_have_the_limits_in_the_erratum(rng):
    """With σ_X² = 3/4, v² = 1/2 and ε = 1/2, they are 1/4 and 2/11."""
    (limit,) = dynamic.limits(rng, [normal.Case("", 0.5, None, 0.75)], dynamic.EPSILON)
    in_the_run, in_closed_form = section3.weight_gaps(limit)
    assert limit.case.limit(dynamic.EPSILON)[0] == pytest.approx(1 / 4)
    assert in_closed_form == pytest.approx(2 / 11 - 1 / 4)
    # Each variance is estimated to 0.4% from the run's draws, which moves the share by 0.003.
    assert [limit.shares[0], in_the_run] == pytest.approx([1 / 4, in_closed_form], abs=0.012)


def test_shares_that_settle_beside_their_limits_would_fail():
    def judged(stray):
        cases = (dynamic.WINS, dynamic.LOSES, dynamic.KNOWN)
        shares = [(1 - 2 * stray) * case.limit() + [stray, stray, 0] for case in cases]
        found = [
            dynamic.Limit(c, s, *c.variances(s), 0) for c, s in zip(cases, shares, strict=True)
        ]
        return {claim.verdict for claim in section3.limits(found)}

    assert (judged(0), judged(0.05)) == ({"consistent"}, {"differs"})


def test_the_examples_in_the_errata_are_what_the_formulas_give():
    examples = " ".join(e["example"] for e in PAPER.described()["findings"]["slips"]["errata"])
    assert f"minimum is at {static.minimised(0.03, 0.9)[0]:.3f}." in examples
    r2, rho2 = 0.01, 0.9
    root = np.sqrt(rho2 * (1 - r2) * (1 - rho2))
    printed = (root + r2 * (r2 - 1)) / ((1 - r2) * (root - r2**0.5 * rho2))
    assert f"correction of {printed:.3f} for {static.minimised(r2, rho2)[1]:.3f}" in examples


def test_a_forged_search_turns_every_claim_on_the_best_split():
    searches = static.searches()
    assert all(claim.verdict.passes for claim in section2.theorem(searches))
    moved = {name: getattr(searches, name) * 1.02 for name in ("on_line", "free_control", "edges")}
    forged = searches._replace(found=searches.found * [1.02, 1.02, 1.2], **moved)
    left = {claim.subject.id for claim in section2.theorem(forged) if claim.verdict.passes}
    assert left == {"continuous", "continuous-at-the-edge"}  # these use no search
