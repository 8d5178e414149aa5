"""One run of one paper: what is asked for, and how it is carried out on this machine."""

import hashlib
import json
import logging
import platform
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata, resources
from pathlib import Path
from typing import Any, Protocol

from replication.papers import AT_DEFAULTS, PACKAGE, Paper, all_papers
from replication.parameters import BaseParameters
from replication.runner.execute import Execution
from replication.runner.output import files_in
from replication.site import report


@dataclass(frozen=True, eq=False)
class Job:
    name: str  # of its folder
    paper: Paper
    parameters: BaseParameters
    code: str  # the paper's `fingerprint`, when the job was made
    accept: bool = False  # whether it may depart from the record

    @property
    def given(self) -> dict[str, Any]:
        """The parameters that papermill must set."""
        defaults = self.paper.parameters({}).model_dump()
        return {k: v for k, v in self.parameters.model_dump().items() if v != defaults[k]}


class Run(Protocol):
    """A job on its way, which another thread may stop."""

    def perform(self, folder: Path) -> None:
        """Fill the empty `folder` with the job's output, or raise `CellFailure`."""

    def stop(self) -> None: ...


class LocalRun:
    def __init__(self, job: Job, on_cell: Callable[[int], Any], *, cores: int) -> None:
        self._job, self._cores = job, cores
        self._environment: dict[str, str] = {}
        self._execution = Execution(job.paper.notebook, self._environment, on_cell)

    def perform(self, folder: Path) -> None:
        job, given, began = self._job, self._job.given, time.monotonic()
        # papermill and nbclient log what a `CellFailure` says better.
        logging.getLogger("papermill").setLevel(logging.CRITICAL)
        self._environment |= {
            "CV_REPLICATION_OUT": str(folder),
            "CV_REPLICATION_ACCEPT": "1" if job.accept else "",
            "CV_REPLICATION_CORES": "" if "workers" in given else str(self._cores),
        }
        untrue = AT_DEFAULTS if given.keys() - {"workers"} else ""
        self._execution.run(given, folder / "notebook.ipynb", without=untrue)
        seconds, record = time.monotonic() - began, folder / "run.json"
        report.write_notebook_page(job.paper, folder)
        run = json.loads(record.read_text("utf-8")) | {
            "seconds": round(seconds, 1),
            "cell_seconds": self._execution.cell_seconds,
            "code": job.code,
            "python": platform.python_version(),
            "platform": platform.platform(),
            "versions": versions(),
            "files": files_in(folder),
        }
        record.write_text(json.dumps(run, indent=2) + "\n", "utf-8")

    def stop(self) -> None:
        self._execution.stop()


def fingerprint(paper: Paper) -> str:
    """A digest of every file that a run of this paper reads, alike for a clone and a wheel."""
    others = {other.name for other in all_papers() if other != paper} | {"notebooks"}
    files = {"notebook": paper.notebook}
    for package in (Path(str(resources.files("cvlib"))), PACKAGE):
        for path in package.rglob("*"):
            parts = path.relative_to(package).parts
            litter = any(part.startswith((".", "__pycache__")) for part in parts)
            if path.is_file() and not litter and parts[0] not in others:
                files["/".join([package.name, *parts])] = path
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def versions() -> dict[str, str]:
    direct = [need for need in metadata.requires("cv-replication") or [] if "extra" not in need]
    names = ["cv-replication", *(re.split(r"[^\w-]", need)[0] for need in direct)]
    return {name: metadata.version(name) for name in names}
