"""Memory follows the input, not its square or the run's length."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import cvlib

pytestmark = pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")


def peak(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_paths_to_absorption_are_not_held_as_paths_times_states():
    states, paths = 4000, 8000
    P = sparse.diags_array([[1] + [0.2] * states, [0.8] * states], offsets=[0, -1])
    chain = cvlib.MarkovChain(P)
    control = cvlib.adaptive.MartingaleControl(chain, lambda y, t: t[0] * y, start=states)
    run = partial(cvlib.adaptive.sample_average, control.sample, control, [1.0], n=paths, rng=1)
    assert peak(run) < 8 * states * paths / 2


def test_rows_in_hand_are_not_copied(rng):
    z = rng.standard_normal((10**6, 3))
    assert peak(lambda: cvlib.control_variates(z[:, 0], z[:, 1:], 0)) < z.nbytes / 4


def test_a_surrogate_holds_no_table_of_draws_against_points(rng):
    points, draws = rng.random((1000, 2)), rng.random((20_000, 2))
    nearest = cvlib.quasi.NearestPoint(points, np.ones(1000))
    assert peak(lambda: nearest(draws)) < 8 * len(points) * len(draws) / 10


def test_many_models_are_refused_before_their_covariance_is_copied():
    covariance = np.eye(1000)

    def refuse():
        with pytest.raises(ValueError, match="limit"):
            cvlib.quasi.allocate(covariance, np.ones(1000), 1e6)

    assert peak(refuse) < covariance.nbytes / 2


def test_a_budget_of_many_small_chunks_lists_none_of_them():
    class Enough(Exception):
        pass

    calls = iter(range(3000))

    def draw(n, rng):
        if next(calls, None) is None:
            raise Enough
        return rng.random(n)

    def begin():
        with pytest.raises(Enough):
            cvlib.quasi.multifidelity([np.exp, np.abs], draw, budget=1e9, costs=[1, 0.1], chunk=10)

    assert peak(begin) < 2e7  # a list of the chunks would take gigabytes


def test_names_are_checked_with_a_few_comparisons_each():
    compared = []

    class Name(int):
        __hash__ = int.__hash__

        def __eq__(self, other):
            compared.append(1)
            return int(self) == other

    draws = {Name(j): np.ones(20) for j in range(500)}
    with pytest.raises(ValueError, match="past the limit"):
        cvlib.stein_controls(draws, draws)
    assert len(compared) < 10 * len(draws)
