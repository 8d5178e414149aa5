"""Run the points of a sweep that are not yet done, and write its page and tables."""

import sys
from collections.abc import Sequence
from pathlib import Path

from replication.papers import read_run
from replication.runner import batch
from replication.runner.job import Job, fingerprint, versions
from replication.runner.output import Output
from replication.runner.progress import AllJobs
from replication.sweep import page
from replication.sweep.grid import Point
from replication.sweep.results import TABLES, Result, joined


def sweep(points: Sequence[Point], folder: Path, *, dask: str | None = None) -> int:
    """Return the exit status."""
    output = Output(folder.expanduser() / "sweep")
    code = {paper: fingerprint(paper) for paper in {point.paper for point in points}}
    jobs = {p: Job(p.folder, p.paper, p.parameters, code[p.paper]) for p in points}
    with (
        batch.place_for(list(jobs.values()), dask) as place,
        output.claimed([point.folder for point in points], list(TABLES)),
    ):
        # A cluster's packages are its workers' affair.
        packages = versions() if dask is None else None
        missing = [job for job in jobs.values() if not _is_done(job, output.root, packages)]
        counts = f"{len(jobs) - len(missing)} reused, {len(missing)} to run"
        print(f"The sweep has {len(jobs)} runs: {counts}.", flush=True)
        outcome = batch.run_all(missing, place, output, AllJobs(missing))
        results = [Result.read(p, output.root, outcome.failures.get(jobs[p], "")) for p in points]
        output.write("index.html", page.comparison(results))
        for name in TABLES:
            output.write(name, joined(results, name))
    for job, cause in outcome.failures.items():
        if "the run was interrupted" not in cause:
            print(f"{job.name} {cause}", file=sys.stderr)
    done = len(jobs) - len(outcome.failures)
    print(f"{done} of {len(jobs)} runs are done. Open {folder / 'sweep' / 'index.html'}.")
    if outcome.failures:
        opening = "The sweep was interrupted. " * outcome.interrupted
        print(f"{opening}The same command runs only what is missing.", file=sys.stderr)
    return outcome.status


def _is_done(job: Job, root: Path, packages: dict[str, str] | None) -> bool:
    """Whether the job's folder holds a whole run, with the same parameters and code."""
    run = read_run(root / job.name)
    return (
        (run.get("code"), run.get("parameters")) == (job.code, job.parameters.model_dump())
        and packages in (None, run.get("versions"))
        and all((root / job.name / name).is_file() for name in run["files"])
    )
