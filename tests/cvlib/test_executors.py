"""A seed gives the same bits wherever the work runs."""

import os
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster

import cvlib
from cvlib.quasi._clock import Stopped
from replication.emsermann_simon2002.model.applications import power_system
from replication.heidelberger1977.model import queue
from replication.kim_henderson2004.model import Walk

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cvlib.ReliabilityWarning")]
POWER = power_system(0.6)[1].simulations(100, np.random.default_rng(1))


def power(executor, paired=POWER.paired, **options):
    options = {"budget": 1500, "costs": (1, 1, 0.05), "segments": 3, "chunk": 200, **options}
    return cvlib.quasi.dynamic(
        POWER.direct, paired, POWER.auxiliary, rng=1, executor=executor, **options
    )


def uniform(n, rng):
    return rng.random(n)


def everything(executor):
    estimates = [
        power(executor),
        cvlib.steady_state(*queue(0.9, 14), steps=4e7, rng=1, executor=executor),
        cvlib.steady_state(*queue(0.9, 14), cycles=1e5, rng=1, executor=executor),
        Walk(3, 30, 10, 0.25).saa(10_000, np.random.default_rng(1), executor=executor),
        cvlib.run_until(POWER.direct, relative=0.5, rng=1, executor=executor),
        cvlib.quasi.multifidelity(
            [np.exp, np.square, np.abs],
            uniform,
            budget=300,
            costs=[1, 0.1, 0.01],
            rng=1,
            executor=executor,
        ),
    ]
    draws = cvlib.rerun(np.random.Generator.random, 5, rng=1, executor=executor)
    return [estimate.to_row() for estimate in estimates], draws


@pytest.fixture(scope="module")
def serial():
    return everything(None)


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    local = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with LocalCluster(host="127.0.0.1", **options, **local) as workers, Client(workers) as client:
        yield client.get_executor()


def test_a_process_pool(serial):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert everything(pool) == serial


def test_a_dask_cluster(serial, cluster):
    assert everything(cluster) == serial


def test_the_budget_counts_the_workers_time(cluster, monkeypatch):
    caller = os.getpid()

    class InWorkersOnly(Stopped):
        def seconds(self):
            return 0.0 if os.getpid() == caller else 0.05

    monkeypatch.setattr("cvlib.quasi._dynamic.Clock", InWorkersOnly)
    run = power(cluster, costs=None, budget=1.0)
    # Were the caller's own time counted, a second would buy far more programs than this.
    assert 0.9 < run.spent < 1.5
    assert 0 < run.observations < 1e5


def test_a_worker_killed_in_mid_run_changes_nothing(serial, cluster, tmp_path):
    def mortal(marker, parent, paired, n, rng):
        if n > 100 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return paired(n, rng)

    marker = tmp_path / "killed"
    run = power(cluster, paired=partial(mortal, marker, os.getpid(), POWER.paired))
    assert marker.exists()
    assert run.to_row() == serial[0][0]
