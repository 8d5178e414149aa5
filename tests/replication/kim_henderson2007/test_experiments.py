import numpy as np
import pytest
from scipy import integrate, stats

from replication.kim_henderson2007 import model, tables
from replication.kim_henderson2007.experiments import reruns
from replication.kim_henderson2007.model import Problem
from replication.papers import Paper
from tests.oracles import assert_mean

THETA = np.array([0.4, -0.3, 0.8, 0.2])


@pytest.mark.parametrize("phi", [-0.5, 0.3, 0.95])
def test_the_control_matches_quadrature_and_its_slopes_finite_differences(phi):
    problem, x = Problem(phi, "x²"), np.array([-2.0, 0.3, 1.5])
    following = integrate.quad_vec(
        lambda z: problem.u(phi * x + z, THETA) * stats.norm.pdf(z), -12, 12
    )[0]
    assert problem.control(x, THETA) == pytest.approx(problem.u(x, THETA) - following)
    rises = [
        problem.control(x, THETA + h) - problem.control(x, THETA - h) for h in 1e-6 * np.eye(4)
    ]
    assert problem.jacobian(x, THETA) == pytest.approx(np.transpose(rises) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("cost", ["x", "x²"])
@pytest.mark.parametrize("phi", [-0.5, 0, 0.99])
def test_the_hermite_series_matches_the_closed_form(phi, cost):
    assert Problem(phi, cost).variance() == pytest.approx(Problem(phi, cost).plain_variance)


def test_the_series_and_the_regeneration_rate_match_simulation(rng):
    problem = Problem(0.8, "tanh x")
    runs = [problem.simulate(4000, rng) for _ in range(400)]
    squares = [4000 * np.mean(f - problem.control(x, THETA[1:])) ** 2 for f, x, _ in runs]
    assert_mean(squares, problem.variance(THETA[1:]))
    assert_mean([len(cycles.starts) / 4000 for *_, cycles in runs], model.small_set(0.8)[1])


def test_other_parameters_keep_the_table_and_our_recipe_still_wins(rng):
    p = Paper("kim_henderson2007").parameters({"phis": 0.5, "steps": 500})
    rows = reruns.rerun_rows(p, "x", rng)
    table = tables.table(rows, [])
    assert (len(table.frame), len(table.printed.long.frame), table.claims) == (1, 5, [])
    (ours,) = reruns.our_recipe(p, rows)
    assert np.median(ours.same_pilot) > 1e20
