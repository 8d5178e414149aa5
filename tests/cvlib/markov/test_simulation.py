from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvlib
from cvlib.markov._alias import AliasTable, random_words
from cvlib.markov._chain import process_of
from cvlib.markov._sampler import ChainSampler
from cvlib.markov._splice import spliced_run
from tests import oracles

QUEUE, LENGTH = cvlib.MarkovChain.from_rates(oracles.queue_rates(0.9)), np.arange(15)
MEAN = oracles.geometric_law(0.9) @ LENGTH


def test_the_compiled_generator_is_numpys_sfc64():
    reference = np.random.SFC64()
    state = reference.state
    state["state"]["state"] = random_words(np.random.default_rng(3))
    reference.state = state
    path = cvlib.MarkovChain(np.full((8, 8), 1 / 8)).simulate(10_000, rng=3)
    assert np.array_equal(path[1:], (8 * np.random.Generator(reference).random(9999)).astype(int))


@given(st.integers(1, 30), st.integers(0, 1000))
def test_alias_tables_hold_exactly_the_rows_probabilities(states, seed):
    P = cvlib.MarkovChain(
        oracles.random_chain(states, seed, 0.4) ** 9, normalize=True
    ).transition_matrix
    table, rebuilt = AliasTable(P), np.zeros((states, states))
    for row in range(states):
        entries = table.entries[P.indptr[row] : P.indptr[row + 1]]
        keep = entries["threshold"].clip(0, 1)
        np.add.at(rebuilt[row], entries["target"], np.column_stack([keep, 1 - keep]) / len(entries))
    assert rebuilt == pytest.approx(P.toarray(), abs=1e-14)
    assert not rebuilt[P.toarray() == 0].any()


def test_transition_counts_pass_a_chi_square_test():
    P = oracles.random_chain(6, 5, 0.6)
    path = cvlib.MarkovChain(P).simulate(600_000, start=2, rng=1)
    counts = np.zeros((6, 6))
    np.add.at(counts, (path[:-1], path[1:]), 1)
    expected = counts.sum(axis=1, keepdims=True) * P
    assert path[0] == 2
    assert not counts[P == 0].any()
    assert stats.chisquare(counts[P > 0], expected[P > 0], ddof=5).pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("method", ["multiple", "uniformized", "gauss_seidel", "jacobi"])
@pytest.mark.parametrize("length", [{"steps": 300_000}, {"cycles": 15_000}])
def test_steady_state_has_the_exact_mean_and_variance(method, length):
    run = partial(cvlib.steady_state, QUEUE, LENGTH, method=method, **length)
    estimates = cvlib.rerun(lambda rng: run(rng=rng), 30, rng=1, warn=False)
    law = oracles.stationary(QUEUE.transition_matrix.toarray())
    time = length.get("steps", 15_000 / law[0]) * (law @ QUEUE.holding_times)
    ratio = cvlib.markov.variance_ratios(QUEUE, LENGTH, method=method)[-1]
    plain = QUEUE.asymptotic_variance(LENGTH, holding="mean") / time
    oracles.assert_mean([e.value for e in estimates], MEAN)
    oracles.assert_mean([e.standard_error**2 for e in estimates], plain * ratio)
    oracles.assert_mean([e.plain_standard_error**2 for e in estimates], plain)


class ShortLanes(ChainSampler):
    lane_steps, head_steps = 40, 8


@pytest.mark.parametrize("states", [5, 300])
def test_spliced_lanes_form_one_path_of_the_right_length(states):
    """On a ring, a path that ever jumped would visit the states unevenly."""
    ring = cvlib.MarkovChain(np.roll(np.eye(states), 1, axis=1))
    sampler = ShortLanes(process_of(ring).alias, np.column_stack([np.eye(states), np.ones(states)]))
    totals = spliced_run(sampler, 0, 30_000, 7, 1, None, False).sum(axis=0)
    assert totals.tolist() == [30_000 // states] * states + [30_000]


def test_short_lanes_carry_no_bias_from_their_common_start():
    values = np.column_stack([LENGTH * QUEUE.holding_times, QUEUE.holding_times])
    runs = [
        spliced_run(ShortLanes(process_of(QUEUE).alias, values), 0, 20_000, 500, seed, None, False)
        for seed in range(20)
    ]
    oracles.assert_mean([run[:, 0].sum() / run[:, 1].sum() for run in runs], MEAN)


def test_a_start_that_never_recurs_does_no_harm():
    P = np.zeros((21, 21))
    P[0, 1], P[1:, 1:] = 1, oracles.random_chain(20, 3, 0.1)
    f = np.arange(21.0)
    estimate = cvlib.steady_state(cvlib.MarkovChain(P), f, steps=10**6, warmup=100, k=1, rng=1)
    oracles.assert_close_to(estimate, oracles.stationary(P) @ f)


def test_many_cycles_share_blocks_and_keep_the_answer():
    estimate = cvlib.steady_state(QUEUE, LENGTH, cycles=400_001, rng=1)
    oracles.assert_close_to(estimate, MEAN)
    assert estimate.blocks < 2**17 + 1 < estimate.observations


def test_a_small_chain_is_solved_exactly_without_a_warning():
    P, f = oracles.random_chain(3, 1), [0, 1, 5]
    estimate = cvlib.steady_state(cvlib.MarkovChain(P), f, steps=2000, k=5, rng=1)
    assert estimate.value == pytest.approx(oracles.stationary(P) @ f, rel=1e-12)


def test_a_fit_that_is_perfect_only_where_the_path_went_warns():
    P = np.array([[0.5, 0.5 - 1e-9, 1e-9], [0.3, 0.7, 0], [1e-6, 0, 1 - 1e-6]])
    with pytest.warns(cvlib.ReliabilityWarning) as caught:
        cvlib.steady_state(cvlib.MarkovChain(P), [0, 1, 100], steps=5000, k=1, rng=1)
    assert any("not on all" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either steps or cycles"),
        ({"steps": 10, "cycles": 10}, "either steps or cycles"),
        ({"steps": 3}, "steps must be at least 5"),
        ({"cycles": 4}, "Too few cycles"),
        ({"cycles": 100, "start": 3}, "Omit start"),
        ({"steps": 100, "method": "sor"}, "method must be one of"),
        ({"steps": 100, "initial": LENGTH}, "initial starts the sweeps"),
        ({"steps": 100, "executor": 4}, "executor must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cvlib.steady_state(QUEUE, LENGTH, **options)


def test_a_cycle_that_would_never_end_is_refused():
    light = cvlib.MarkovChain.from_rates(oracles.queue_rates(0.01))
    with pytest.raises(ValueError, match="past the limit"):
        cvlib.steady_state(light, LENGTH, cycles=100, return_state=14, rng=1)
