"""Run each chosen paper once, and write the report on them."""

import sys
from collections.abc import Mapping
from pathlib import Path

from replication.claims import summary
from replication.papers import Paper, read_rows
from replication.parameters import BaseParameters
from replication.runner import batch
from replication.runner.job import Job, fingerprint
from replication.runner.output import Output
from replication.runner.overview import overview
from replication.runner.progress import EachJob
from replication.site import report


def replicate(
    chosen: Mapping[Paper, BaseParameters],
    folder: Path,
    *,
    accept: bool = False,
    dask: str | None = None,
) -> int:
    """Run the papers, say how each ended, and return the exit status."""
    jobs = [Job(paper.name, paper, p, fingerprint(paper), accept) for paper, p in chosen.items()]
    output = Output(folder.expanduser())
    with batch.place_for(jobs, dask) as place, output.claimed([job.name for job in jobs]):
        outcome = batch.run_all(jobs, place, output, EachJob(jobs))
        results = {job.name: job not in outcome.failures for job in jobs}
        if any(results.values()):
            page = report.index_page(output.root, results, overview(output.root))
            output.write("index.html", page)
        for job in jobs:
            if results[job.name]:
                findings = job.paper.findings(read_rows(output.root / job.name / "claims.csv"))
                print(f"{job.name:<20} findings: {summary(findings)}", flush=True)
            else:
                print(f"{job.name:<20} {outcome.failures[job]}", file=sys.stderr, flush=True)
    if any(results.values()):
        print(f"Tables, figures and notebooks are in {folder}. Open {folder / 'index.html'}.")
    if outcome.failures:
        print("Earlier output of the papers that failed is untouched.", file=sys.stderr)
    return outcome.status
