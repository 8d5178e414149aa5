"""States that a run, or a double, cannot reach."""

import numpy as np
import pytest
from scipy import sparse, special

import cvlib
from tests import oracles


def birth_and_death(up, down):
    return cvlib.MarkovChain.from_rates(sparse.diags_array([up, down], offsets=[1, -1]))


def test_cycles_begin_at_a_frequent_state():
    chain = cvlib.MarkovChain.from_rates(oracles.queue_rates(5, 30))
    estimate = cvlib.steady_state(chain, np.arange(31), cycles=50_000, k=0, rng=1)
    oracles.assert_close_to(estimate, oracles.geometric_law(5, 30) @ np.arange(31))


def test_cycles_that_cannot_end_are_refused_with_a_better_state():
    chain = cvlib.MarkovChain.from_rates(oracles.queue_rates(5, 30))
    with pytest.raises(ValueError, match="return_state=29"):
        cvlib.steady_state(chain, np.arange(31), cycles=100, return_state=0, rng=1)


@pytest.mark.parametrize("length", [{"steps": 50_000}, {"cycles": 5000}])
def test_a_run_that_stayed_in_one_part_is_doubted(length):
    P = np.kron(np.eye(3), oracles.random_chain(6, 1)) + 1e-10 * np.roll(np.eye(18), 6, axis=1)
    with pytest.warns(cvlib.ReliabilityWarning, match="stayed in one part"):
        cvlib.steady_state(cvlib.MarkovChain(P), np.sqrt(np.arange(18)), k=1, rng=1, **length)


@pytest.mark.parametrize("tilt", [1, 1.001, 0.999])
def test_wells_behind_a_barrier_below_the_least_double_match_the_product_formula(tilt):
    up = np.repeat([0.01, 100 * tilt], 400)
    logs = np.append(0, np.log(up).cumsum())
    truth = special.softmax(logs) @ np.arange(801)
    assert birth_and_death(up, np.ones(800)).mean(np.arange(801)) == pytest.approx(truth)


def test_a_cost_only_on_absorbing_states_is_refused():
    chain = cvlib.MarkovChain([[1, 0, 0], [0.3, 0.5, 0.2], [0, 0, 1]])
    with pytest.raises(ValueError, match="absorbing state"):
        chain.absorption_moments([1, 0, 0])
