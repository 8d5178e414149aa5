import numpy as np
import pandas as pd
import pytest

import cvlib
from benchmarks.many_models import monomials
from benchmarks.problems import studies
from cvlib.quasi import allocate, multifidelity
from tests.oracles import assert_close_to, assert_covers, assert_mean


def uniform(n, rng):
    return rng.random(n)


@pytest.mark.slow
def test_the_whole_job_is_unbiased_covers_and_is_near_the_least_variance():
    estimates = cvlib.rerun(lambda rng: studies.monomials(1000, rng), 150, rng=1, warn=False)
    least = allocate(monomials(5)[:4, :4], studies.COSTS, 1000).bound
    assert_mean([e.value for e in estimates], 1 / 6)
    assert_covers(estimates, 1 / 6)
    assert np.mean([e.standard_error**2 for e in estimates]) <= 1.5 * least
    assert max(e.spent for e in estimates) <= 1000


def test_the_table_counts_every_value_that_was_computed():
    counts = {"exact": 0, "square": 0, "line": 0}

    def counted(name, f):
        def model(u):
            counts[name] += len(u)
            return f(u)

        return model

    models = {n: counted(n, f) for n, f in zip(counts, [np.exp, np.square, np.abs], strict=True)}
    costs = {"line": 0.001, "exact": 1, "square": 0.02}
    estimate = multifidelity(models, uniform, budget=500, costs=costs, rng=1)
    assert estimate.models.draws.to_dict() == counts
    assert estimate.spent == pytest.approx(sum(costs[name] * n for name, n in counts.items()))
    assert_close_to(estimate, np.e - 1)


@pytest.mark.slow
def test_useless_models_leave_nearly_the_plain_average():
    models = [lambda z, j=j: z[:, j] for j in range(3)]

    def run(rng):
        draw = lambda n, rng: rng.standard_normal((n, 3))  # noqa: E731
        return multifidelity(models, draw, budget=1000, costs=[1, 0.1, 0.01], rng=rng)

    variances = [e.standard_error**2 for e in cvlib.rerun(run, 60, rng=1, warn=False)]
    assert np.mean(variances) <= 1.1 / 1000


def test_measured_costs_keep_to_a_budget_in_seconds(clock):
    def slow(u):
        clock.compute(2e-4 * len(u))
        return np.exp(u)

    def quick(u):
        clock.compute(1e-5 + 2e-7 * len(u))
        return u + u * u / 2

    estimate = multifidelity([slow, quick], uniform, budget=0.5, rng=1)
    assert 0.4 < estimate.spent < 0.7
    assert estimate.models.cost[0] == pytest.approx(2e-4, rel=0.5)
    assert estimate.speedup > 10


def test_the_cost_of_a_call_does_not_get_a_cheap_model_dropped(clock):
    models = [
        lambda u: clock.compute(1e-4 * len(u)) or np.exp(u),
        lambda u: clock.compute(5e-4 + 5e-8 * len(u)) or u + u * u / 2,
    ]
    estimate = multifidelity(models, uniform, budget=0.6, rng=1)
    assert estimate.models.cost[1] < 1e-6
    assert estimate.speedup > 50


def test_a_budget_too_small_is_refused_before_anything_runs():
    with pytest.raises(ValueError, match="a pilot of 12"):
        multifidelity([pytest.fail, pytest.fail], pytest.fail, budget=20, costs=[1, 0.1])


@pytest.mark.parametrize("fault", [lambda u: u * np.nan, lambda u: 1 // 0])
def test_a_failing_model_is_named_and_the_finished_work_is_kept(fault):
    calls = []

    def flaky(u):
        calls.append(len(u))
        return fault(u) if len(calls) > 20 else u

    with pytest.raises((ValueError, ZeroDivisionError), match="model 'flaky'") as raised:
        multifidelity(
            {"exact": np.exp, "flaky": flaky}, uniform, budget=1e3, costs=[1, 0.01], rng=1
        )
    partial = raised.value.partial_estimate
    assert partial.models.draws["flaky"] == sum(calls[:-1])
    assert_close_to(partial, np.e - 1)


def test_outputs_whose_rows_are_in_different_orders_are_refused():
    def series(n, rng):
        return pd.Series(rng.random(n))

    options = {"budget": 1000, "costs": [1, 0.01], "rng": 1}
    assert_close_to(multifidelity([np.exp, np.square], series, **options), np.e - 1)
    with pytest.raises(ValueError, match="outputs of model 0 and model 1 disagree"):
        multifidelity([np.exp, pd.Series.sort_values], series, **options)
