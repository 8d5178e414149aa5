"""Run several jobs side by side, and publish each one that succeeds."""

import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from replication.parameters import Refusal
from replication.runner import cluster
from replication.runner.execute import CellFailure
from replication.runner.job import Job, LocalRun, Run
from replication.runner.output import Output
from replication.runner.progress import Progress


class Place(NamedTuple):
    """Where jobs run."""

    start: Callable[[Job, Callable[[int], Any]], Run]
    at_once: int


@contextmanager
def place_for(jobs: Sequence[Job], address: str | None) -> Iterator[Place]:
    """This machine, or the Dask cluster whose scheduler has the `address`."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if address is None:
        cores = getattr(os, "process_cpu_count", os.cpu_count)() or 2
        # One more than the cores, so that none idles while the last long notebook runs.
        yield Place(partial(LocalRun, cores=max(1, cores // max(1, len(jobs)))), cores + 1)
        return
    with cluster.connected(address) as client:
        yield Place(lambda job, _: cluster.RemoteRun(job, client), max(1, len(jobs)))


class Outcome(NamedTuple):
    failures: dict[Job, str]  # each with its cause
    interrupted: bool

    @property
    def status(self) -> int:
        return (130 if self.interrupted else 1) if self.failures else 0


def run_all(jobs: Sequence[Job], place: Place, output: Output, progress: Progress) -> Outcome:
    """A job that fails does not stop the others. Ctrl-C stops them all."""
    tasks = [_Task(job, place, output, progress) for job in jobs]
    longest_first = sorted(tasks, key=lambda task: -task.job.paper.about["seconds"])
    interrupted = False
    with closing(progress), ThreadPoolExecutor(place.at_once) as pool:
        futures = {task: pool.submit(task.attempt) for task in longest_first}
        while not all(future.done() for future in futures.values()):
            try:
                wait(futures.values(), timeout=0.2)
            except KeyboardInterrupt:
                interrupted = True
                for task in reversed(longest_first):  # so that none starts in a freed place
                    task.stop()
    causes = {task.job: futures[task].result() for task in tasks}
    return Outcome({job: cause for job, cause in causes.items() if cause}, interrupted)


class _Task:
    def __init__(self, job: Job, place: Place, output: Output, progress: Progress) -> None:
        self.job, self._output, self._progress, self._stopped = job, output, progress, False
        self._run = place.start(job, partial(progress.reached, job))

    def stop(self) -> None:
        self._stopped = True
        self._run.stop()

    def attempt(self) -> str:
        """Why the job failed, or nothing."""
        if self._stopped:
            return "not started: the run was interrupted"
        name, began, notebook = self.job.name, time.monotonic(), None
        self._progress.started(self.job)
        try:
            notebook = self._output.stage(name) / "notebook.ipynb"
            self._run.perform(notebook.parent)
            self._output.publish(name)
        except (CellFailure, Refusal, OSError) as failure:
            self._progress.ended(self.job, "stopped" if self._stopped else "failed")
            if self._stopped or not (notebook and notebook.exists()):
                return str(failure)
            kept = notebook.replace(self._output.failed_notebook(name))
            return f"{failure}\n    The notebook as it ended: {kept}"
        self._progress.ended(self.job, f"finished in {time.monotonic() - began:.0f} s")
        return ""
