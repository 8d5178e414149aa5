"""A real Dask cluster on loopback. Its workers have their own working and temporary folders."""

import os
import signal
import socket
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from replication.parameters import Refusal
from replication.runner import cluster
from tests.replication.conftest import contents, wait_until

pytestmark = pytest.mark.slow


def tables(folder):
    return {name: data for name, data in contents(folder).items() if name.endswith(".csv")}


@pytest.fixture
def workers(suite, tmp_path):
    """The scheduler's address, and the workers' folder."""
    (home := tmp_path / "workers").mkdir()
    settings = {"cwd": home, "TMPDIR": str(home)}
    scheduler = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, **scheduler) as local:
        worker = ["-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        worker += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        worker += ["--dashboard-address=127.0.0.1:0"]
        processes = [suite.start(*worker, **settings) for _ in range(2)]
        try:
            yield local.scheduler_address, home
        finally:
            for process in processes:
                process.kill()
                process.communicate()


def test_a_killed_worker_loses_nothing_and_the_tables_are_the_same(
    suite, first_run, workers, tmp_path
):
    address, home = workers
    arguments = ("alpha", "--sweep", "fault", "[4, 0, 1]", "--dask", address)
    process, marker = suite.start(*suite.COMMAND, *arguments, cwd=tmp_path), home / "asleep"
    wait_until(lambda: process.poll() is not None or (marker.exists() and marker.read_text()))
    status = Path("/proc", marker.read_text(), "status").read_text()
    os.kill(int(status.partition("PPid:")[2].split()[0]), signal.SIGKILL)  # that kernel's worker
    (home / "wake").touch()
    text = process.communicate()[0]
    assert (process.returncode, "2 of 3 runs are done" in text) == (1, True), text
    assert "alpha,fault=1 failed in cell In [6] (if p.fault == 1:): ZeroDivisionError" in text
    assert (tmp_path / "build/sweep/.cv-replicate/alpha,fault=1-failed.ipynb").exists()
    for fault in (0, 4):
        point = tmp_path / f"build/sweep/alpha,fault={fault}"
        assert tables(point) == tables(first_run[0] / "alpha")


def test_a_worker_with_other_code_refuses_the_job():
    cause, _ = cluster.work("glynn_iglehart1989", {}, "another digest", accept=False)
    assert "differs from this one" in cause


@pytest.mark.parametrize("kind", ["closed port", "silent port", "empty", "malformed"])
def test_with_no_scheduler_the_message_says_so(kind, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if kind == "silent port":
            port.listen()
        ours = f"127.0.0.1:{port.getsockname()[1]}"
        address = {"empty": " ", "malformed": f"nonsense://{ours}"}.get(kind, f"tcp://{ours}")
        with pytest.raises(Refusal, match="scheduler"), cluster.connected(address):
            pass


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(Refusal, match="needs the dask extra"), cluster.connected(""):
        pass
