"""What a notebook talks to: it checks the parameters, and shows and stores the results."""

import base64
import json
import multiprocessing
import os
import threading
import warnings
import zlib
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

import cvlib
from replication import figures
from replication.claims import MARKS, Claim, Finding, Kind, Verdict, summary
from replication.papers import CLAIM_COLUMNS, HEADLINE_COLUMNS, QUOTED, Paper, assignments
from replication.parameters import Refusal
from replication.runner import record
from replication.site.bands import Band
from replication.site.tables import AsPrinted, Table, write_csv
from replication.text import TEMPLATES, Format, markdown

__all__ = ["AsPrinted", "Band", "Headlines", "Study", "Table"]

Headlines = Mapping[str, Mapping[str, float]]  # by a plot's title, and then by a line's label


class Study:
    """One run of one paper's notebook, given the notebook's `globals()`.

    Files are written only if the environment variable CV_REPLICATION_OUT names a folder.
    """

    def __init__(self, name: str, namespace: Mapping[str, Any]) -> None:
        self.paper = Paper(name)
        names = [*self.paper.model.model_fields, *_injected(namespace)]
        self.parameters = self.paper.parameters({n: namespace[n] for n in names if n in namespace})
        self.changes = self.parameters.changes_from(self.paper.parameters({}))
        folder = os.environ.get("CV_REPLICATION_OUT")
        self._folder = Path(folder) if folder else None
        self._claims: dict[str, tuple[Claim, str]] = {}
        self._exhibit = ""
        self._numbers: dict[str, dict[str, figures.Series]] = {}
        self._headlines: dict[str, Mapping[str, float]] = {}
        self._pool: Executor | None = None
        # Both would put text on the page that varies; a printed Estimate shows its warnings.
        os.environ["CVLIB_PROGRESS"] = "0"
        warnings.simplefilter("ignore", cvlib.ReliabilityWarning)
        if self.changes:
            changed = ", ".join(f"{name} = {value}" for name, value in self.changes.items())
            self.say(
                f"**This run uses other parameters: {markdown(changed)}.** Every table, figure "
                "and verdict below is computed for it, and claims that no longer apply are left "
                "out. Paragraphs that begin *The answer* or *What to see* describe the default "
                "run, so `cv-replicate` leaves them out too."
            )

    def rng(self, purpose: str) -> np.random.Generator:
        """A generator fixed by the seed and `purpose`, whichever cells ran before."""
        return np.random.default_rng([zlib.crc32(purpose.encode()), self.parameters.seed])

    @cached_property
    def executor(self) -> Executor | None:
        """Where rerun studies run. Assign any other executor; no result changes."""
        # Beside other notebooks, more workers than this one's share of the cores only add cost.
        workers = self.parameters.workers
        workers = min(workers, int(os.environ.get("CV_REPLICATION_CORES") or workers))
        if workers == 1:
            return None
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(workers, spawn, _end_with_parent)
        return self._pool

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str,
        shown: pd.DataFrame | None = None,
        /,
        **formats: Format,
    ) -> None:
        """Store `frame`, and show it or a coarser version, `shown`."""
        self.show(Table(name, caption, frame, formats, shown))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        self.show(figures.Picture(name, figure, caption))

    def show(self, exhibit: Table | figures.Picture) -> None:
        """Show a table or figure, store its files, and keep its numbers for the record."""
        if isinstance(exhibit, Table):
            also = {"long": f"tables/{exhibit.printed.long.name}.csv"} if exhibit.printed else {}
            self._display(exhibit.bundle(), f"tables/{exhibit.name}.csv", **also)
            self.store(exhibit)
            if exhibit.printed:
                self.store(exhibit.printed.long)
            return
        name, figure, caption = exhibit
        self._numbers[f"figures/{name}.png"] = figures.series(figure)
        png = figures.render(figure, "png")
        bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": caption}
        self._display(bundle, f"figures/{name}.png", caption=caption)
        # Jupyter and GitHub show no text of an image's own output.
        legend = {"text/markdown": f"*{markdown(caption)}*"}
        display(legend, raw=True, metadata={"caption_of": self._exhibit})
        if self._folder:
            folder = self._folder / "figures"
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.png").write_bytes(png)
            figure.set_layout_engine(None)  # it is laid out already, and that is the slow part
            (folder / f"{name}.pdf").write_bytes(figures.render(figure, "pdf"))

    def store(self, table: Table) -> None:
        """Write a table and keep its numbers and claims, without showing it."""
        self._numbers[f"tables/{table.name}.csv"] = table.series()
        self.record(table.claims)
        if self._folder:
            table.save(self._folder / "tables")

    def say(self, text: str) -> None:
        """Show a sentence of Markdown that was computed, and so holds for this run."""
        display({"text/markdown": text}, raw=True)

    def record(self, claims: Iterable[Claim]) -> None:
        """File claims under the latest table or figure, which shows their verdicts."""
        self._claims.update({claim.subject.id: (claim, self._exhibit) for claim in claims})

    def judge(self, claims: Iterable[Claim]) -> None:
        """File claims under the latest table or figure, and show each with its evidence."""
        self.record(claims := list(claims))
        if claims:
            self.say(
                "\n".join(
                    f"- **{claim.verdict}** ({claim.subject.where}). "
                    f"*{markdown(claim.subject.statement)}* {markdown(claim.evidence)}"
                    for claim in claims
                )
            )

    def conclude(self, *groups: Iterable[Claim]) -> None:
        """File several groups of claims under the latest table or figure, without showing them."""
        self.record(claim for group in groups for claim in group)

    def quote(self, *groups: Mapping[str, float | figures.Series]) -> None:
        """Keep, by name, the numbers that paper.toml quotes. The record then holds them too."""
        self._numbers.setdefault(QUOTED, {}).update(
            (name, n if isinstance(n, figures.Series) else figures.Series(np.array([float(n)])))
            for group in groups
            for name, n in group.items()
        )

    def headline(self, quantities: Headlines) -> None:
        """Keep the results that a sweep plots against its parameters."""
        self._headlines.update(quantities)

    def list_findings(self, *, counted: bool = True) -> None:
        """Show the findings on the paper, or those that count neither for nor against it.

        A finding's text describes the default run, so it is left out of any other.
        """
        found = [f for f in self._findings() if (f.kind == Kind.PAPER) == counted]
        page = TEMPLATES.get_template("listing.md")
        self.say(page.render(findings=found, marks=MARKS, with_text=not self.changes))

    def list_claims(self) -> None:
        """Show every claim with its evidence, folded under its finding."""
        found = self._findings()
        page = TEMPLATES.get_template("appendix.html").render(findings=found, marks=MARKS)
        lines = [f"{c['id']}: {c['verdict']}" for finding in found for c in finding.claims]
        display({"text/html": page, "text/plain": "\n".join(lines)}, raw=True)

    def _findings(self) -> list[Finding]:
        # `finish` holds this run to the record, whose digits are the same on every processor.
        quoted = None
        if os.environ.get("CV_REPLICATION_ACCEPT") or not self.paper.numbers.exists():
            quoted = {name: n.values[0] for name, n in self._numbers.get(QUOTED, {}).items()}
        return self.paper.findings((claim.row() for claim, _ in self._claims.values()), quoted)

    def finish(self) -> None:
        """Count the verdicts. At the default parameters, they and the numbers must be on record."""
        if self._pool:
            self._pool.shutdown()
            if vars(self).get("executor") is self._pool:
                del self.executor  # so that a cell run again starts a new pool
        claims = [claim for claim, _ in self._claims.values()]
        self.say(f"**This run's findings on the paper: {summary(self._findings())}.**")
        if not self.changes and not os.environ.get("CV_REPLICATION_ACCEPT"):
            self._compare_with_record()
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            rows = pd.DataFrame([claim.row() for claim in claims], columns=CLAIM_COLUMNS)
            write_csv(rows, self._folder / "claims.csv")
            lines = [(q, *pair) for q, series in self._headlines.items() for pair in series.items()]
            headlines = pd.DataFrame(lines, columns=HEADLINE_COLUMNS)
            write_csv(headlines, self._folder / "headlines.csv")
            record.write(self._numbers, self._folder / "numbers.csv")
            run = {
                "format": 1,
                "paper": self.paper.name,
                "parameters": self.parameters.model_dump(),
                "changed": self.changes,
                "seed": self.parameters.seed,
                "claims": {
                    name: {"exhibit": exhibit, "random": claim.random, "forgery": claim.forgery}
                    for name, (claim, exhibit) in self._claims.items()
                },
                "peak_megabytes": _peak_megabytes(),
            }
            (self._folder / "run.json").write_text(json.dumps(run), "utf-8")

    def _display(self, bundle: dict[str, str], exhibit: str, **metadata: str) -> None:
        self._exhibit = exhibit
        display(bundle, raw=True, metadata={"exhibit": exhibit, **metadata})

    def _compare_with_record(self) -> None:
        rows = self.paper.recorded()
        recorded = {row["id"]: row["verdict"] for row in rows}
        found = {name: str(claim.verdict) for name, (claim, _) in self._claims.items()}
        # A record of format 1 had no `inconclusive`, and filed such claims under these two.
        for row in rows:
            older = "kind" not in row and row["verdict"] in (Verdict.UNTESTABLE, Verdict.CONSISTENT)
            if older and found.get(row["id"]) == Verdict.INCONCLUSIVE:
                recorded[row["id"]] = Verdict.INCONCLUSIVE
        departures = [
            f"{name} is {found.get(name, 'missing')}, recorded as {recorded.get(name, 'absent')}"
            for name in recorded | found
            if recorded.get(name) != found.get(name)
        ]
        if self.paper.numbers.exists():
            departures += record.departures(self._numbers, self.paper.numbers)
        if departures:
            raise Refusal(
                "This run departs from the record. If the change is right, record it with "
                "`make refresh ACCEPT=1` in a clone of the project."
                + "".join(f"\n    {line}" for line in departures)
            )


def _injected(namespace: Mapping[str, Any]) -> list[str]:
    """The names that papermill set. It only warns of one that the notebook lacks."""
    cells = [cell for cell in namespace.get("In", []) if cell.startswith("# Parameters\n")]
    return [name for cell in cells for name in assignments(cell)]


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _peak_megabytes() -> int | None:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) // 1024 for line in lines if line.startswith("VmHWM")), None)
