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
