"""A model's functions mean what they mean in Python, or are refused."""

import math
import os
import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import pytest

import cvlib
from tests import oracles

CHANGES = np.array([[1], [-1]])
LOAD = 0.5


def queue(x):
    return CHANGES, np.array([LOAD, 1.0 * (x[0] > 0)])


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


class Rates(NamedTuple):
    pairs: tuple


NESTED = Rates(((0.5, 1.0), (9.0, 9.0)))
TABLE = np.array([0.5])
ROOM = 10**6


def nested(x):
    arrival, service = NESTED.pairs[0]
    return CHANGES, np.array([arrival, service * (x[0] > 0)])


def tabled(x):
    return CHANGES, np.array([TABLE[0], 1.0 * (x[0] > 0)])


def of_a_library(x):
    return CHANGES, np.array([math.tau, 1.0 * (x[0] > 0)])


HERE = sys.modules[__name__]
WAYS = {
    "a global": (queue, lambda rho, patch: patch.setattr(HERE, "LOAD", rho)),
    "nested tuples": (
        nested,
        lambda rho, patch: patch.setattr(HERE, "NESTED", Rates(((rho, 1.0), (9.0, 9.0)))),
    ),
    "an array, in place": (tabled, lambda rho, _: TABLE.fill(rho)),
    "compiled by its owner": (
        numba.njit(queue),
        lambda rho, patch: patch.setattr(HERE, "LOAD", rho),
    ),
    "a library's": (of_a_library, lambda rho, patch: patch.setattr(math, "tau", rho)),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
@pytest.mark.parametrize("way", WAYS)
def test_a_changed_value_is_compiled_again_however_it_is_reached(monkeypatch, way):
    moves, change = WAYS[way]
    model = cvlib.TransitionModel(moves, lambda x: x[0] > 0, 0, degree=0)
    for rho in (0.5, 0.25):
        change(rho, monkeypatch)
        oracles.assert_close_to(model.steady_state(10**5, rng=1), rho)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")
def test_a_value_that_matters_only_in_far_states_is_compiled_again(monkeypatch):
    def climbing(x):
        return CHANGES, np.array([1.0 * (x[0] < ROOM), 0.5 * (x[0] > 0)])

    model = cvlib.TransitionModel(climbing, lambda x: x[0], 0, degree=0)
    model.steady_state(100, rng=1)
    monkeypatch.setattr(HERE, "ROOM", 700)
    oracles.assert_close_to(model.steady_state(20_000, warmup=10_000, rng=1), 699)


class Callable:
    def __call__(self, x):
        return queue(x)


HALVES = np.array([0.5, 1], dtype=np.float16)


@pytest.mark.parametrize(
    "moves",
    [Callable(), partial(queue), lambda x: (CHANGES, HALVES.astype(float) * [1, x[0] > 0])],
    ids=["an object", "a partial", "float16"],
)
def test_whatever_numba_cannot_do_runs_as_python(moves):
    with pytest.warns(UserWarning, match="run as Python"):
        estimate = cvlib.TransitionModel(moves, lambda x: x[0], 0).steady_state(5000, rng=1)
    assert estimate.value == pytest.approx(1)


@pytest.mark.slow
def test_with_numba_switched_off_every_method_gives_the_same_answer():
    script = """
import warnings, numpy as np, cvlib
warnings.simplefilter("error")
warnings.simplefilter("ignore", cvlib.ReliabilityWarning)
def moves(x):
    return np.array([[1], [-1 - x[0] % 2]]), np.array([1.0 * (x[0] < 9), 2.0 * (x[0] > 1)])
chain = cvlib.MarkovChain.from_rates(0.9 * np.eye(6, k=1) + np.eye(6, k=-1))
ruin = cvlib.MarkovChain([[1, 0, 0], [0.5, 0, 0.5], [0, 0.7, 0.3]])
absorbed = cvlib.adaptive.MartingaleControl(ruin, lambda y, t: t[0] * y, start=2)
model = cvlib.TransitionModel(moves, lambda x: x[0], 0)
events = cvlib.TransitionModel.from_events(
    [[1], [-1]], lambda x, k: 0.5 if k == 0 else 1.0 * (x[0] > 0), lambda x: x[0] > 1, 0, bounds=1
)
estimates = [
    model.steady_state(2000, rng=1),
    events.steady_state(5000, rng=1),
    cvlib.steady_state(chain, range(6), steps=2000, rng=1),
    cvlib.steady_state(chain, range(6), cycles=200, rng=1),
    cvlib.steady_state(chain, range(6), steps=140_000, rng=1),
    cvlib.adaptive.sample_average(absorbed.sample, absorbed, [1.0], n=100, rng=1),
]
print(chain.mean(range(6)), chain.simulate(50, rng=1).sum(), *(e.value for e in estimates))
"""
    compiled, python = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}, text=True
        )
        for off in "01"
    )
    assert [*map(float, python.split())] == pytest.approx([*map(float, compiled.split())])
