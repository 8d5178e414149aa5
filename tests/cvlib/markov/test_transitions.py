import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from benchmarks import by_hand
from benchmarks.networks import line, population, priority, tandem
from cvlib import MarkovChain, TransitionModel, rerun
from cvlib.markov import _branching
from cvlib.markov._transitions import _default_degree
from tests.oracles import assert_close_to, assert_covers, assert_mean

STEPS = np.array([[1], [-1]])
RATES = np.column_stack([np.full(100, 3.0), np.arange(100)])

pytestmark = pytest.mark.slow


def infinite_server(x):
    """It makes no array, since tracing allocations would slow each step a hundredfold."""
    return STEPS, RATES[x[0]]


@pytest.fixture(scope="module")
def uncontrolled():
    """Shared, so that it is compiled once."""
    return TransitionModel(infinite_server, population, 0, degree=0)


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


SHARED = np.array([[1, 0], [-1, 1], [0, -1], [2, -3]])


def fixed(x):
    return SHARED, np.array([1.0, 0.3 * (x[0] + 9), 0.2 * (x[1] + 9), 0.1 * (x[1] > 0)])


def swapping(x):
    """Many changes that depend on the state, in a new array or in a shared one."""
    changes = (
        SHARED if x[0] % 3 else np.array([[1, 0], [-1, 1], [0, -1], [x[1] - x[0], x[0] - x[1]]])
    )
    return changes, np.array([3.0, 0.1 * x[0], 0.2 * x[1], 0.5 * (x[0] % 3 == 0)])


def uneven(x):
    """A move for each way to thin the first coordinate, so more than at the start."""
    changes = np.zeros((x[0] + 2, 2), np.int64)
    changes[:, 0], changes[:, 1] = np.arange(-x[0], 2), 1 - 2 * x[1]
    return changes, np.append(np.full(x[0] + 1, 0.002), 1.0)


def cubics(x):
    a, b = 1.0 * x[0], 1.0 * x[1]
    return np.array([a, b, a * a, a * b, b * b, a * a * a, a * a * b, a * b * b, b * b * b])


@pytest.mark.parametrize("moves", [fixed, swapping, uneven])
def test_the_tallies_give_what_evaluating_each_monomial_gives(moves):
    tallied, direct = (
        quietly(TransitionModel(moves, lambda x: np.cos(x[0] / 9), [0, 0], **options), 100_000)
        for options in ({"degree": 3}, {"basis": cubics})
    )
    assert tallied.value == pytest.approx(direct.value, rel=1e-9)
    assert tallied.coefficients.to_numpy() == pytest.approx(direct.coefficients, rel=1e-6)


def test_a_change_that_is_a_view_of_the_state_is_read_afresh():
    def doubling(x):
        return x.reshape(1, 1) if x[0] < 8 else np.array([[-7]]), np.ones(1)

    # The states are 1, 2, 4 and 8, on which a cubic solves Poisson's equation.
    estimate = quietly(TransitionModel(doubling, population, 1, degree=3), 4111)
    assert estimate.value == pytest.approx(15 / 4, rel=1e-10)


def test_a_product_that_is_always_zero_is_dropped_and_not_fitted_as_noise():
    def exclusive(x):
        changes = np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [-x[0], x[0]]])
        return changes, np.array([0.3 * (x[1] == 0), 0.1 * (x[0] == 0), x[0], x[1], 0.7 * x[0]])

    estimate = quietly(TransitionModel(exclusive, lambda x: x[0] > 0, [0, 0]), 100_000)
    assert "Control x[0]*x[1] was dropped: it is constant." in estimate.notes


@pytest.mark.parametrize(
    ("dimension", "steps", "degree"),
    [(5, 10, 1), (5, 1e5, 2), (5, 2e6, 3), (5, 1e7, 4), (12, 1e9, 3), (20, 1e9, 2), (40, 1e9, 1)],
)
def test_the_default_degree_follows_the_dimension_and_the_run(dimension, steps, degree):
    assert _default_degree(dimension, int(steps)) == degree


def test_the_branches_of_a_long_run_are_unbiased_and_their_interval_covers(
    monkeypatch, uncontrolled
):
    monkeypatch.setattr(_branching, "_LEG", 1 << 10)
    run = uncontrolled.steady_state
    estimates = rerun(lambda rng: run(70_001, rng=rng), 150, rng=1, warn=False)
    assert_mean([e.value for e in estimates], 3)
    assert_covers(estimates, 3)


def test_many_controls_on_short_batches_cover_and_state_the_plain_error():
    model = TransitionModel(line(4), population, [0] * 4, degree=3)
    estimates = rerun(lambda rng: model.steady_state(600_000, rng=rng), 60, rng=1, warn=False)
    assert_covers(estimates, 36)
    assert_mean([((e.plain_value - 36) / e.plain_standard_error) ** 2 for e in estimates], 1)


def test_memory_is_flat_in_the_run_length(uncontrolled):
    uncontrolled.steady_state(10**4, rng=1)  # compiling under the tracer takes a minute
    peaks = []
    for steps in (5 * 10**6, 3 * 10**7):
        tracemalloc.start()
        uncontrolled.steady_state(steps, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def test_the_loops_by_hand_simulate_the_same_networks():
    rng = np.random.default_rng(1)
    assert_mean([by_hand.line(5, 10**6, rng) for _ in range(20)], 45)
    ours = quietly(TransitionModel(priority, population, [0] * 3), 10**6)
    assert_mean([by_hand.priority(10**6, rng) for _ in range(20)], ours.value)


def test_too_large_a_basis_is_refused():
    with pytest.raises(ValueError, match="past the limit of 500"):
        TransitionModel(tandem, population, [0] * 5, degree=9)
