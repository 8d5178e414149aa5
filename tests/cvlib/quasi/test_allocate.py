import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.many_models import monomials
from cvlib.quasi import allocate, optimal_split

COSTS = 10.0 ** -np.arange(5)


def information(covariance, group):
    padded = np.zeros_like(covariance)
    padded[np.ix_(group, group)] = np.linalg.inv(covariance[np.ix_(group, group)])
    return padded


def test_the_monomials_reach_the_variance_that_a_plain_inverse_confirms():
    allocation = allocate(covariance := monomials(5), COSTS, 100)
    total = sum(n * information(covariance, group) for group, n in allocation.draws.items())
    assert allocation.variance == pytest.approx(np.linalg.inv(total)[0, 0], rel=1e-6)
    assert allocation.variance <= 1.01 * allocation.bound


@pytest.mark.slow
@given(seed=st.integers(0, 2**32), count=st.integers(2, 8))
def test_it_is_unbiased_within_budget_and_within_a_percent_of_its_bound(seed, count):
    rng = np.random.default_rng(seed)
    root = 1 + rng.standard_normal((count, count + 2)) * 10 ** rng.uniform(-2, 0, (count, 1))
    root *= 10 ** rng.uniform(-3, 3, (count, 1))
    costs = np.append(1, 10 ** rng.uniform(-4, 0, count - 1))
    allocation = allocate(root @ root.T, costs, 5000)
    weights, draws = allocation.weights.to_numpy(), np.array(list(allocation.draws.values()))
    assert sum(n * costs[list(group)].sum() for group, n in allocation.draws.items()) <= 5000 + 1e-9
    assert weights.sum(axis=0) @ root == pytest.approx(root[0], rel=1e-9)
    variance = np.sum((weights @ root) ** 2, axis=1) @ (1 / draws)
    assert allocation.variance == pytest.approx(variance, rel=1e-6)
    assert allocation.bound <= variance * (1 + 1e-6) <= 1.01 * allocation.bound


@pytest.mark.parametrize("seed", range(6))
def test_a_change_in_the_last_bits_changes_no_draw(seed):
    rng = np.random.default_rng(seed)
    values = rng.random(60) ** np.arange(5, 0, -1)[:, None] + 0.01 * rng.random((5, 60))
    nudged = values * (1 + 1e-15 * rng.standard_normal(values.shape))
    assert allocate(np.cov(values), COSTS, 950).draws == allocate(np.cov(nudged), COSTS, 950).draws


def test_no_whole_numbers_of_draws_beat_the_bound():
    covariance, costs = monomials(2), [1, 0.25]
    alone, cheap, both = (information(covariance, group) for group in [(0,), (1,), (0, 1)])
    least = min(
        np.linalg.inv(a * alone + b * both + (80 - 4 * a - 5 * b) * cheap)[0, 0]
        for b in range(1, 17)
        for a in range((80 - 5 * b) // 4 + 1)
    )
    allocation = allocate(covariance, costs, 20)
    assert allocation.bound <= least == pytest.approx(allocation.variance, rel=1e-3)


@pytest.mark.parametrize(("rho2", "cost"), [(0.9, 0.01), (0.99, 0.2), (0.5, 0.001), (0.3, 0.2)])
def test_two_models_agree_with_emsermann_and_simon(rho2, cost):
    """Or with the target alone, where that beats a pair that pays for both."""
    allocation = allocate([[1, rho2**0.5], [rho2**0.5, 1]], [1, cost], 1e6)
    paper = optimal_split(cost / (1 + cost), rho2).speedup / (1 + cost)
    assert allocation.speedup == pytest.approx(max(paper, 1), rel=1e-3)


def test_needless_models_are_dropped_by_name_and_costs_are_matched(rng):
    u = rng.random(5000)
    models = {"fine": u**3, "coarse": u**2, "twin": 1 - 2 * u**2, "flat": 0 * u}
    covariance = pd.DataFrame(models | {"noise": rng.random(5000)}).cov()
    costs = {"noise": 0.1, "flat": 0.01, "twin": 0.02, "coarse": 0.01, "fine": 1}
    with pytest.warns(UserWarning, match="was dropped"):
        allocation = allocate(covariance, costs, 1000)
    assert allocation.dropped == {
        "twin": "it duplicates 'coarse'",
        "flat": "it is constant",
        "noise": "it does not repay its cost",
    }
    two = allocate(covariance.to_numpy()[:2, :2], [1, 0.01], 1000)
    assert allocation.variance == pytest.approx(two.variance, rel=1e-3)


@pytest.mark.parametrize(
    ("covariance", "costs", "budget", "message"),
    [
        (np.eye(11), np.ones(11), 100, "from 1 to 10"),
        ([[1, 2], [2, 1]], [1, 0.1], 100, "positive semidefinite"),
        ([[1, 0.5], [0.1, 1]], [1, 0.1], 100, "not symmetric"),
        (np.eye(2), [1, 0], 100, "cost of model 1"),
        (np.eye(2), [1, 0.1, 0.1], 100, "costs"),
        (np.eye(2), [1, 0.1], 0.5, "the target costs 1"),
        (pd.DataFrame(np.eye(2), list("ab"), list("ab")), {"a": 1, "c": 1}, 100, "'c'"),
    ],
)
def test_bad_input_is_refused(covariance, costs, budget, message):
    with pytest.raises(ValueError, match=message):
        allocate(covariance, costs, budget)


@pytest.mark.parametrize("unit", [0.1, 0.07, 1e-3, 1 / 3])
@pytest.mark.parametrize("budget", [1, 3, 7, 58])
def test_the_unit_of_cost_changes_no_plan(unit, budget):
    covariance = [[1, 0.95], [0.95, 1]]
    for matrix, costs in [([[1.0]], [10]), (covariance, [10, 1])]:
        whole = allocate(matrix, costs, 10 * budget)
        scaled = allocate(matrix, np.multiply(costs, unit / 10), float(f"{budget * unit:.15g}"))
        assert scaled.draws == whole.draws


def test_a_nearly_free_model_is_used_and_only_a_plan_past_the_limit_is_refused():
    covariance = [[1, 0.95], [0.95, 1]]
    assert allocate(covariance, [2e5, 1e-6], 2e7).speedup == pytest.approx(1 / (1 - 0.95**2), 0.02)
    with pytest.raises(ValueError, match="more than the limit"):
        allocate(covariance, [1, 1e-6], 1e11)
