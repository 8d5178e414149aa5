"""In another process, a user's function means what it means here and now."""

import dataclasses
import functools
import pickle
import sys
import tempfile
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import cvlib
from benchmarks import by_hand
from cvlib._execution import shipping

pytestmark = pytest.mark.slow
HERE = sys.modules[__name__]
SCALE = 1.0
NESTED = {"rates": [(1.0, 2.0)]}
WORK = np.zeros(4096)


def plain(rng):
    return SCALE * rng.random()


def nested(rng):
    return NESTED["rates"][0][1] * rng.random()


def of_another_module(rng):
    return by_hand.LOAD * rng.random()


@functools.cache
def remembered():
    return SCALE


class Experiment:
    factor = 1.0

    @functools.cached_property
    def shape(self):
        return 2.0

    def __call__(self, rng):
        return SCALE * self.factor * rng.gamma(self.shape)


def power(exponent):
    return lambda u: SCALE * u**exponent


POWERS = [power(k) for k in range(8)]
FUNCTIONS = {
    "a global": plain,
    "nested containers": nested,
    "another module": of_another_module,
    "an object": Experiment(),
    "a method": Experiment().__call__,
    "closures": lambda rng: [f(rng.random()) for f in POWERS],
    "a cached function": lambda rng: remembered() * rng.random(),
}


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        yield workers


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_a_pool_sees_each_value_as_it_is_now(pool, monkeypatch, kind):
    results = []
    for value in (3.0, 7.0):
        monkeypatch.setattr(HERE, "SCALE", value)
        monkeypatch.setattr(Experiment, "factor", value)
        monkeypatch.setattr(by_hand, "LOAD", value)
        monkeypatch.setitem(NESTED, "rates", [(1.0, value)])
        remembered.cache_clear()
        results.append(cvlib.rerun(FUNCTIONS[kind], 4, rng=1, executor=pool))
        assert results[-1] == cvlib.rerun(FUNCTIONS[kind], 4, rng=1)
    assert results[0] != results[1]


def refilling(n, rng):
    u = rng.random(out=WORK[:n])
    return np.exp(u), u


def test_a_work_array_is_each_workers_own(pool):
    run = functools.partial(cvlib.run_until, refilling, 0.5, half_width=0.002, rng=1)
    assert run(executor=pool).to_row() == run().to_row()


@dataclasses.dataclass
class Outcome:
    value: float

    def scaled(self):
        return SCALE * self.value


class Jammed(Exception):
    pass


def test_results_and_errors_are_of_the_callers_own_classes(pool, monkeypatch):
    def jam(rng):
        raise Jammed("at the lathe")

    (outcome,) = cvlib.rerun(lambda rng: Outcome(2.0), 1, executor=pool)
    monkeypatch.setattr(HERE, "SCALE", 5.0)
    assert (type(outcome), outcome.scaled()) == (Outcome, 10.0)
    with pytest.raises(Jammed, match="lathe") as raised:
        cvlib.rerun(jam, 1, executor=pool)
    assert "in jam" in str(raised.value.__cause__)


LOCK = threading.Lock()


def locking(rng):
    with LOCK:
        return rng.random()


def test_what_cannot_be_copied_is_imported_with_a_warning_or_is_refused(pool):
    with pytest.warns(UserWarning, match="cannot be copied.*lock"):
        assert cvlib.rerun(locking, 3, rng=1, executor=pool) == cvlib.rerun(locking, 3, rng=1)
    with pytest.raises(ValueError, match="cannot be sent.*lock"):
        cvlib.rerun(lambda rng: locking(rng), 1, executor=pool)


class Counting(Executor):
    """Three workers that take turns, and a count of the bytes that they are sent."""

    def __init__(self):
        self.workers, self.sizes = [ThreadPoolExecutor(1) for _ in range(3)], []

    def submit(self, function, /, *arguments):
        self.sizes.append(len(pickle.dumps((function, arguments))))
        done = Future()
        done.set_result(self.workers[len(self.sizes) % 3].submit(function, *arguments).result())
        return done


@pytest.mark.parametrize(("same_machine", "copies"), [(True, 0), (False, 6)])
def test_large_data_are_not_sent_with_each_task(monkeypatch, tmp_path, same_machine, copies):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if not same_machine:
        monkeypatch.setattr(shipping, "_read", lambda *_: None)
    table, executor = np.arange(10**6), Counting()

    def sample(n, rng):
        return table[rng.integers(len(table), size=n)]

    run = functools.partial(cvlib.run_until, sample, relative=0.01, rng=1)
    assert run(executor=executor).to_row() == run().to_row()
    assert len(executor.sizes) > 50
    assert sum(executor.sizes) // table.nbytes <= copies
    assert list(tmp_path.iterdir()) == []
