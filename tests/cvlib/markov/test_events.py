"""Models given event by event."""

import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks import large_networks
from cvlib import MarkovChain, TransitionModel, rerun
from cvlib.markov._compiling import identity_of
from cvlib.markov._cross_fitting import cross_fitted
from cvlib.markov._event_controls import EventWalker
from cvlib.markov._monomials import terms
from tests.oracles import assert_close_to, assert_covers, assert_mean, ordinary_least_squares

pytestmark = pytest.mark.slow

# Three buffers of room 4, with batches, a rare event that changes all three, and one that is off.
CHANGES = np.array([[2, 0, 0], [-1, 1, 0], [0, -1, 1], [0, 0, -1], [-1, -1, -1], [5, 5, 5]])
BOUNDS = [0.4, 2, 1.5, 4, 0.05, 0]


def rate(x, k):
    for i in range(3):
        if not 0 <= x[i] + CHANGES[k, i] <= 4:
            return 0.0
    return (0.4, 1.0 * min(x[0], 2), 1.2, 1.0 * x[2], 0.05, 0.0)[k]


def cost(x):
    return x[0] * x[1] + np.sqrt(x[2])


@cache
def buffers():
    return TransitionModel.from_events(CHANGES, rate, cost, 0, bounds=BOUNDS)


@cache
def exact():
    states = list(product(range(5), repeat=3))
    Q = np.zeros((125, 125))
    for (i, state), k in product(enumerate(states), range(5)):
        if value := rate(state, k):
            Q[i, states.index(tuple(state + CHANGES[k]))] += value
    return MarkovChain.from_rates(Q).mean([cost(state) for state in states])


def test_it_matches_the_solve_of_the_listed_chain_and_its_intervals_cover():
    estimates = rerun(lambda rng: buffers().steady_state(200_000, rng=rng), 100, rng=1, warn=False)
    assert_covers(estimates, exact())
    assert_mean([e.value for e in estimates], exact())
    assert_mean([((e.plain_value - exact()) / e.plain_standard_error) ** 2 for e in estimates], 1)
    assert np.var([e.value for e in estimates]) < np.var([e.plain_value for e in estimates]) / 2
    assert sum(bool(e.warnings) for e in estimates) <= 4


@pytest.mark.parametrize("degree", [2, 3])
def test_the_sums_are_those_of_the_generator_applied_to_each_function(degree):
    sampler = buffers()._sampler
    sampler = replace(sampler, identity=identity_of(sampler.functions, sampler.start))
    centre, w, edges = np.array([1.0, 2, 0]), np.array([1, -0.5, 0.25]), np.array([0, 90, 290])
    walker = EventWalker(sampler, 7, centre, w, 0.0, degree, groups=3, snapshots=2)
    sums = walker.split(walker.walk((0, 0, 0), edges, 290, np.random.SeedSequence(1))[0])
    (seen,) = sampler.observe(np.zeros(3, np.int64), 290, 7, np.random.SeedSequence(1))
    states = seen.states[:3, :290].T.astype(int)

    def separable(z):
        return np.concatenate([z, z * z, w @ z * z])

    def polynomials(z):
        return np.array([z[list(term)].prod() for term in terms(3, degree)[1:]])

    def applied(u, x):
        return sum(rate(x, k) * (u(x + CHANGES[k] - centre) - u(x - centre)) for k in range(6))

    for u, found in [(separable, sums.separable), (polynomials, sums.polynomials)]:
        assert found == pytest.approx(np.add.reduceat([applied(u, x) for x in states], [0, 90]))
    x = states[190]  # the middle of the second piece
    expected = [cost(x), *separable(x - centre), *applied(separable, x)]
    assert sums.snapshots[1, 1] == pytest.approx(expected)


def test_each_fold_gets_the_coefficients_of_the_others(rng):
    controls, noise = rng.normal(3, 1, (400, 3)), rng.standard_normal((400, 4))
    x, instruments = controls.sum(axis=1) + noise[:, 0], noise[:, 1:] - controls
    kept = np.r_[:100, 200:400]
    assert cross_fitted(x, controls)[1] == pytest.approx(
        ordinary_least_squares(x[kept], controls[kept])[1]
    )
    u = instruments[kept] - instruments[kept].mean(axis=0)
    solved = np.linalg.solve(u.T @ controls[kept], u.T @ x[kept])
    assert cross_fitted(x, controls, instruments)[1] == pytest.approx(solved)


@pytest.mark.parametrize(
    ("network", "gain"),
    [
        (lambda: large_networks.line(40, 0.5), 5),
        (lambda: large_networks.line(100, 0.3), 2),
        (lambda: large_networks.routed(8, 0.7), 10),
        (lambda: large_networks.ring(5, 10), 1),
        (lambda: large_networks.servers(4), 3),
        (lambda: large_networks.overflow(8), 1),
    ],
)
def test_a_network_and_its_loop_by_hand_match_the_product_form(network, gain, rng):
    model, by_hand, truth = network()
    estimate = model.steady_state(6e6, rng=1)
    assert_close_to(estimate, truth)
    assert estimate.variance_reduction > gain
    assert abs(by_hand(6_000_000, rng) - truth) < 5 * estimate.plain_standard_error


def test_a_periodic_model_is_not_fooled_by_the_stride():
    model = TransitionModel.from_events([[1]], lambda x, k: 1.0, lambda x: x[0] % 2, 0, bounds=1)
    (estimate,) = rerun(lambda rng: model.steady_state(1e6, rng=rng), 1, rng=1, warn=False)
    assert estimate.plain_value == pytest.approx(0.5, abs=5 * estimate.plain_standard_error)
    assert any("coordinate 0 rises and falls" in warning for warning in estimate.warnings)


def queue(x, k):
    return 0.5 if k == 0 else 1.0 * (x[0] > 0)


def length(x):
    return x[0]


def test_perfect_controls_give_the_exact_answer_and_no_warning():
    model = TransitionModel.from_events([1, -1], queue, length, 0, bounds=[0.5, 1])
    estimate = model.steady_state(1e5, rng=1)
    low, high = estimate.confidence_interval()
    assert 1 - 1e-6 < low <= 1 <= high < 1 + 1e-6
    assert model.steady_state(100, rng=1).value == pytest.approx(1, abs=1e-6)  # the shortest run


def test_names_and_sparse_changes_change_nothing():
    table = pd.DataFrame(CHANGES, list("abcdef"), ["x", "y", "z"])
    bounds, start = dict(zip("fedcba", BOUNDS[::-1], strict=True)), {"z": 0, "y": 1, "x": 2}
    models = [
        TransitionModel.from_events(CHANGES.tolist(), rate, cost, [2, 1, 0], bounds=BOUNDS),
        TransitionModel.from_events(
            sparse.coo_matrix(CHANGES), rate, cost, [2, 1, 0], bounds=BOUNDS
        ),
        TransitionModel.from_events(table, rate, cost, start, bounds=bounds),
    ]
    assert len({model.steady_state(1e5, rng=1).value for model in models}) == 1


def test_any_executor_gives_the_same_bits_and_memory_is_flat():
    peaks, steps = [], 17_000_000
    buffers().steady_state(1e6, rng=1)
    for length in (steps // 4, steps):
        tracemalloc.start()
        serial = buffers().steady_state(length, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 3 * peaks[0]  # the snapshots grow, up to a limit that is just above this
    assert_close_to(serial, exact())
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert buffers().steady_state(steps, rng=1, executor=pool).to_row() == serial.to_row()


class Interpreted:
    """numba cannot compile an object, which spares these tests the wait."""

    def __init__(self, service):
        self.service = service

    def __call__(self, x, k):
        return 0.5 if k == 0 else self.service(x[0])


@pytest.mark.filterwarnings("ignore:numba cannot compile")
@pytest.mark.parametrize(
    ("service", "message"),
    [
        (lambda n: -1.0 if n == 2 else 1.0 * (n > 0), r"state \[2\], the rate of event 1 is -1"),
        (lambda n: np.nan if n == 3 else 1.0 * (n > 0), r"state \[3\], the rate of event 1 is nan"),
        (lambda n: 1.0 * n, r"state \[2\], the rate of event 1 is 2, above.*moves"),
        (lambda n: 7.0, r"state \[0\], the rate of event 1 is 7, above"),
        (lambda n: [1.0], "one number"),
    ],
)
def test_a_bad_rate_names_its_event_and_state(service, message):
    with pytest.raises(ValueError, match=message):
        TransitionModel.from_events(
            [1, -1], Interpreted(service), length, 0, bounds=1
        ).steady_state(5000, rng=1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, k: 0.5 if k == 0 else 0.1 * x[0], r"state \[11\], the rate of event 1 is 1.1"),
        (lambda x, k: 1.0 * (k == 0 and x[0] < 3), r"state \[3\], no rate is positive"),
    ],
)
def test_the_compiled_loop_refuses_too(function, message):
    with pytest.raises(ValueError, match=message):
        TransitionModel.from_events([1, -1], function, length, 0, bounds=1).steady_state(1e5, rng=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": [[1], [-0.5]]}, "row 1: -0.5 is not a whole number"),
        ({"changes": [[0], [0]]}, "no change"),
        ({"bounds": [1, np.inf]}, "no bound.*moves"),
        ({"bounds": [1, -1]}, "bound of event 1 is -1"),
        ({"bounds": [1, 1, 1]}, "3 values, and changes has 2 events"),
        ({"bounds": 0}, "all zero"),
        ({"start": [0, 0]}, "2 values, and changes has 1 coordinates"),
        ({"start": 0.5}, "whole numbers"),
        ({"rate": 3}, "rate must be a function"),
        ({"cost": lambda x: np.nan}, "cost"),
    ],
)
def test_bad_input_is_refused(options, message):
    given = {"changes": [[1], [-1]], "rate": queue, "cost": length, "start": 0, "bounds": 1}
    with pytest.raises(ValueError, match=message):
        TransitionModel.from_events(**given | options)
