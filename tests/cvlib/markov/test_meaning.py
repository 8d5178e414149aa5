"""A model's functions mean what they mean in Python, or are refused."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import cvlib
from tests import oracles

CHANGES = np.array([[1], [-1]])
LOAD = 0.5


def queue(x):
    return CHANGES, np.array([LOAD, 1.0 * (x[0] > 0)])


def load(rng):
    return LOAD


@pytest.mark.slow
@pytest.mark.parametrize("cost", [lambda x: 3 ** -x[0], lambda x: 10 ** int(x[0] + 17)])
def test_arithmetic_that_compilation_changes_is_refused(cost):
    with pytest.raises(ValueError, match="when numba compiles it"):
        cvlib.TransitionModel(queue, cost, 0).steady_state(1000, rng=1)


@pytest.mark.slow
def test_a_fractional_change_is_refused_in_any_state():
    def thirds(x):
        return np.array([[3.0], [-x[0] / 3]]), np.ones(2)

    with pytest.raises(ValueError, match="not a whole number"):
        cvlib.TransitionModel(thirds, lambda x: x[0], 0).steady_state(1000, rng=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
def test_a_changed_global_is_compiled_again(monkeypatch):
    model = cvlib.TransitionModel(queue, lambda x: x[0] > 0, 0, degree=0)
    for rho in (0.5, 0.25):
        monkeypatch.setattr(sys.modules[__name__], "LOAD", rho)
        oracles.assert_close_to(model.steady_state(10**5, rng=1), rho)


def test_a_worker_with_a_stale_global_is_refused(monkeypatch):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert cvlib.rerun(load, 1, executor=pool) == [0.5]
        monkeypatch.setattr(sys.modules[__name__], "LOAD", 0.7)
        with pytest.raises(ValueError, match="LOAD"):
            cvlib.rerun(load, 1, executor=pool)
