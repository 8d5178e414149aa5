"""Run the chosen papers side by side, and publish each one that succeeds."""

import json
import logging
import os
import platform
import re
import signal
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from tqdm import tqdm

from replication.claims import summary
from replication.papers import AT_DEFAULTS, Paper, read_rows
from replication.parameters import BaseParameters, Refusal
from replication.runner.execute import CellFailure, Execution
from replication.runner.output import Output, files_in
from replication.runner.overview import overview
from replication.site import report


@dataclass(frozen=True)
class Outcome:
    paper: Paper
    succeeded: bool
    summary: str


def replicate(jobs: Mapping[Paper, BaseParameters], folder: Path, *, accept: bool = False) -> int:
    """Run the papers, say how each ended, and return the exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    outcomes, interrupted = _run(jobs, folder.expanduser(), accept=accept)
    for outcome in outcomes:
        stream = sys.stdout if outcome.succeeded else sys.stderr
        print(f"{outcome.paper.name:<20} {outcome.summary}", file=stream, flush=True)
    if any(outcome.succeeded for outcome in outcomes):
        print(f"Tables, figures and notebooks are in {folder}. Open {folder / 'index.html'}.")
    if all(outcome.succeeded for outcome in outcomes):
        return 0
    print("Earlier output of the papers that failed is untouched.", file=sys.stderr)
    return 130 if interrupted else 1


def _run(
    jobs: Mapping[Paper, BaseParameters], folder: Path, *, accept: bool = False
) -> tuple[list[Outcome], bool]:
    """The outcome for each paper, and whether the run was interrupted."""
    # papermill and nbclient log what the outcomes say better.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    output, interrupted = Output(folder), False
    with output.claimed([paper.name for paper in jobs]):
        cores = getattr(os, "process_cpu_count", os.cpu_count)() or 2
        share = max(1, cores // len(jobs))
        tasks = [_Task(*job, output, accept, share, row) for row, job in enumerate(jobs.items())]
        longest_first = sorted(tasks, key=lambda task: -task.paper.about["seconds"])
        # One more than the cores, so that none idles while the last long notebook runs.
        with ThreadPoolExecutor(cores + 1) as pool:
            futures = {task: pool.submit(task.run) for task in longest_first}
            while not all(future.done() for future in futures.values()):
                try:
                    wait(futures.values(), timeout=0.2)
                except KeyboardInterrupt:
                    interrupted = True
                    for task in tasks:
                        task.execution.stop()
        for task in tasks:
            task.bar.close()
        outcomes = [futures[task].result() for task in tasks]
        if any(outcome.succeeded for outcome in outcomes):
            results = {outcome.paper.name: outcome.succeeded for outcome in outcomes}
            output.write_index(report.index_page(output.root, results, overview(output.root)))
    return outcomes, interrupted


class _Task:
    def __init__(
        self,
        paper: Paper,
        parameters: BaseParameters,
        output: Output,
        accept: bool,
        cores: int,
        row: int,
    ) -> None:
        self.paper, self._output, self._staged = paper, output, output.stage(paper.name)
        defaults = paper.parameters({}).model_dump()
        self._given = {k: v for k, v in parameters.model_dump().items() if v != defaults[k]}
        self._untrue = AT_DEFAULTS if parameters.changes_from(paper.parameters({})) else ""
        self.bar = tqdm(
            desc=f"{paper.name:<20}",
            total=sum(cell["cell_type"] == "code" for cell in paper.cells()) + bool(self._given),
            bar_format="{desc} {bar:30} cell {n}/{total}  {elapsed}",
            position=row,
            leave=False,
            disable=None,
        )
        environment = {
            "CV_REPLICATION_OUT": str(self._staged),
            "CV_REPLICATION_ACCEPT": "1" if accept else "",
            "CV_REPLICATION_CORES": "" if "workers" in self._given else str(cores),
        }
        self.execution = Execution(paper.notebook, environment, lambda _: self.bar.update())

    def run(self) -> Outcome:
        name, notebook, began = self.paper.name, self._staged / "notebook.ipynb", time.monotonic()
        self._log("started")
        try:
            self.execution.run(self._given, notebook, without=self._untrue)
            self._complete(time.monotonic() - began)
            self._output.publish(name)
        except (CellFailure, Refusal, OSError) as failure:
            self._log("failed")
            if not notebook.exists() or self.execution.stopped:
                return Outcome(self.paper, False, str(failure))
            kept = notebook.replace(self._output.failed_notebook(name))
            return Outcome(self.paper, False, f"{failure}\n    The notebook as it ended: {kept}")
        self.bar.reset(self.bar.total)
        self.bar.bar_format = "{desc} done"
        self.bar.refresh()
        self._log(f"finished in {time.monotonic() - began:.0f} s")
        claims = read_rows(self._output.root / name / "claims.csv")
        return Outcome(self.paper, True, f"findings: {summary(self.paper.findings(claims))}")

    def _complete(self, seconds: float) -> None:
        record = self._staged / "run.json"
        run = json.loads(record.read_text("utf-8"))
        report.write_notebook_page(self.paper, self._staged)
        run |= {
            "seconds": round(seconds, 1),
            "cell_seconds": self.execution.cell_seconds,
            "python": platform.python_version(),
            "platform": platform.platform(),
            "versions": _versions(),
            "files": files_in(self._staged),
        }
        record.write_text(json.dumps(run, indent=2) + "\n", "utf-8")

    def _log(self, event: str) -> None:
        if self.bar.disable:
            sys.stderr.write(f"{self.paper.name}: {event}\n")


def _versions() -> dict[str, str]:
    direct = [need for need in metadata.requires("cv-replication") or [] if "extra" not in need]
    names = ["cv-replication", *(re.split(r"[^\w-]", need)[0] for need in direct)]
    return {name: metadata.version(name) for name in names}
