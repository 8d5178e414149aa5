from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from benchmarks.networks import population, priority, tandem
from cvlib import MarkovChain, TransitionModel, rerun
from tests.oracles import assert_close_to

STEPS = np.array([[1], [-1]])


def infinite_server(x):
    return STEPS, np.array([3.0, 1.0 * x[0]])


def quietly(model, steps, **options):
    return rerun(lambda rng: model.steady_state(steps, rng=rng, **options), 1, rng=1, warn=False)[0]


def test_five_stations_match_the_product_form_with_twenty_times_less_variance():
    estimate = quietly(TransitionModel(tandem, population, [0] * 5, degree=3), 4e6)
    assert_close_to(estimate, 45)
    assert estimate.variance_reduction > 20
    assert estimate.coefficients.index[[0, 6]].tolist() == ["x[0]", "x[0]*x[1]"]


def bounded_priority(x):
    first, second, last = x[0] > 0 and x[2] == 0, x[1] > 0, x[2] > 0
    rates = np.array([0.9 * (x.sum() < 6), 2.0 * first, 1.0 * second, 2.0 * last])
    return np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 1], [0, 0, -1]]), rates


def test_a_priority_network_matches_the_solve_of_its_listed_chain():
    states = [s for s in product(range(7), repeat=3) if sum(s) <= 6]
    Q = sparse.lil_array((len(states),) * 2)
    for i, state in enumerate(states):
        for change, rate in zip(*bounded_priority(np.array(state)), strict=True):
            if rate:
                Q[i, states.index(tuple(state + change))] = rate
    assert priority(np.array([1, 1, 1]))[1].tolist() == bounded_priority(np.ones(3))[1].tolist()
    estimate = TransitionModel(bounded_priority, population, [0, 0, 0]).steady_state(5e5, rng=1)
    assert_close_to(estimate, MarkovChain.from_rates(Q).mean(np.sum(states, axis=1)))


def test_a_users_basis_is_used_and_an_executor_changes_no_bit():
    model = TransitionModel(
        infinite_server, lambda x: x[0] ** 2, 3, basis=lambda x: np.array([np.sqrt(x[0])])
    )
    with ThreadPoolExecutor(2) as pool:
        shared = model.steady_state(9e6, rng=1, executor=pool)
    assert shared.to_row() == model.steady_state(9e6, rng=1).to_row()
    assert shared.observations == 9e6
    assert_close_to(shared, 12)


def listed(rates):
    """Lists of lists, which numba does not take."""
    return lambda x: ([[1], [-1]], rates(x[0]))


def test_plain_python_runs_with_a_warning_and_a_perfect_basis_is_exact():
    model = TransitionModel(listed(lambda n: [3, n]), lambda x: x[0] ** 2, 0)
    with pytest.warns(UserWarning, match="run as Python"):
        assert model.steady_state(5000, rng=1).value == pytest.approx(12, rel=1e-10)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (lambda n: [2.5 - n, 0], r"In state \[3\], moves returned a rate that is negative"),
        (lambda n: [2 - n, 0], r"In state \[2\], .* stuck"),
        (lambda n: [1, 0, 0][: 2 + n], r"In state \[1\], moves must return a row"),
        (lambda n: [1], "At start"),
    ],
)
def test_a_bad_state_is_named(rates, message):
    with pytest.raises(ValueError, match=message):
        quietly(TransitionModel(listed(rates), population, 0), 100)


def test_too_large_a_basis_is_refused():
    with pytest.raises(ValueError, match="past the limit of 500"):
        TransitionModel(tandem, population, [0] * 5, degree=9)
