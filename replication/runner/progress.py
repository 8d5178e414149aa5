"""What the terminal shows while jobs run. Without a terminal, it gets a line for each event."""

import sys
import threading
import time
from collections.abc import Sequence
from typing import Protocol

from tqdm import tqdm

from replication.runner.job import Job


class Progress(Protocol):
    def started(self, job: Job) -> None: ...

    def reached(self, job: Job, cell: int) -> None: ...

    def ended(self, job: Job, event: str) -> None: ...

    def close(self) -> None: ...


def _cells(jobs: Sequence[Job]) -> dict[Job, int]:
    """papermill adds a cell to set parameters."""
    papers = {job.paper for job in jobs}
    code = {paper: sum(c["cell_type"] == "code" for c in paper.cells()) for paper in papers}
    return {job: code[job.paper] + bool(job.given) for job in jobs}


class EachJob:
    """A bar for each job."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._bars = {
            job: tqdm(
                desc=f"{job.name:<20}",
                total=cells,
                bar_format="{desc} {bar:30} cell {n}/{total}  {elapsed}",
                position=row,
                leave=False,
                disable=None,
            )
            for row, (job, cells) in enumerate(_cells(jobs).items())
        }

    def started(self, job: Job) -> None:
        if self._bars[job].disable:
            sys.stderr.write(f"{job.name}: started\n")

    def reached(self, job: Job, cell: int) -> None:
        self._bars[job].update()

    def ended(self, job: Job, event: str) -> None:
        bar = self._bars[job]
        if bar.disable:
            sys.stderr.write(f"{job.name}: {event}\n")
        bar.bar_format = f"{{desc}} {event}"
        bar.refresh()

    def close(self) -> None:
        for bar in self._bars.values():
            bar.close()


class AllJobs:
    """One bar, with the time left. Each job weighs as much as its paper's usual `seconds`."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._cells, self._ended, self._began = _cells(jobs), 0, time.monotonic()
        self._done, self._lock = dict.fromkeys(jobs, 0.0), threading.Lock()
        self._total = sum(job.paper.about["seconds"] for job in jobs)
        self._bar = tqdm(
            desc=f"0 of {len(jobs)} runs",
            total=self._total,
            bar_format="{desc} {bar:30} {elapsed} so far, {remaining} left",
            smoothing=0,
            miniters=0,
            leave=False,
            disable=None,
        )

    def started(self, job: Job) -> None:
        pass

    def reached(self, job: Job, cell: int) -> None:
        with self._lock:
            self._advance(job, (cell - 1) / self._cells[job])

    def ended(self, job: Job, event: str) -> None:
        with self._lock:
            self._ended += 1
            count = f"{self._ended} of {len(self._done)} runs"
            self._bar.set_description_str(count)
            self._advance(job, 1.0)
            if self._bar.disable:
                pace = (time.monotonic() - self._began) / (sum(self._done.values()) or 1)
                left = tqdm.format_interval(pace * (self._total - sum(self._done.values())))
                sys.stderr.write(f"{job.name}: {event}; {count}, about {left} left\n")

    def _advance(self, job: Job, share: float) -> None:
        self._done[job] = share * job.paper.about["seconds"]
        self._bar.update(min(sum(self._done.values()), self._total) - self._bar.n)

    def close(self) -> None:
        self._bar.close()
