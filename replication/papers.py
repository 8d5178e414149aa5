"""The papers of the suite. A paper is a folder here with a paper.toml, and a notebook."""

import ast
import csv
import json
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from replication.parameters import BaseParameters, Refusal, refuse_unknown
from replication.text import filled, from_spreadsheet

if TYPE_CHECKING:
    from replication.claims import Finding

PACKAGE = Path(__file__).parent
# A wheel carries the notebooks inside the package; a clone keeps them beside it.
NOTEBOOKS = next(
    (path for path in [PACKAGE / "notebooks"] if path.is_dir()), PACKAGE.parent / "notebooks"
)
CLAIM_COLUMNS = [
    "id", "where", "published", "computed", "exact", "verdict", "note", "finding", "kind",
]  # fmt: skip
HEADLINE_COLUMNS = ["quantity", "series", "value"]
QUOTED = "findings"  # in numbers.csv, the exhibit that holds the numbers that the text quotes
AT_DEFAULTS = "at-defaults"  # the tag of a cell of prose that is true only of the default run


@dataclass(frozen=True)
class Paper:
    name: str

    @property
    def notebook(self) -> Path:
        return NOTEBOOKS / f"{self.name}.ipynb"

    @property
    def record(self) -> Path:
        """The claims as they came out at the default parameters."""
        return PACKAGE / self.name / "recorded.csv"

    @property
    def numbers(self) -> Path:
        """The numbers behind each table and figure at the default parameters."""
        return PACKAGE / self.name / "numbers.csv"

    @cached_property
    def about(self) -> dict[str, Any]:
        """The citation, the key figure, and where each of the paper's results is tested."""
        return tomllib.loads((PACKAGE / self.name / "paper.toml").read_text("utf-8"))

    def described(self, quoted: Mapping[str, float] | None = None) -> dict[str, Any]:
        """`about`, with the numbers filled in: those given, or else those on record."""
        if quoted is None:
            lines = read_rows(self.numbers) if self.numbers.exists() else []
            quoted = {x["series"]: float(x["values"]) for x in lines if x["exhibit"] == QUOTED}
        return filled(self.about, quoted)

    @property
    def label(self) -> str:
        return f"{self.about['authors']} {self.about['year']}"

    @property
    def model(self) -> type[BaseParameters]:
        return import_module(f"replication.{self.name}.parameters").Parameters

    def cells(self) -> list[dict[str, Any]]:
        return json.loads(self.notebook.read_text("utf-8"))["cells"]

    def defaults(self) -> dict[str, Any]:
        cell = next(c for c in self.cells() if "parameters" in c["metadata"].get("tags", []))
        return {
            name: ast.literal_eval(value)
            for name, value in assignments("".join(cell["source"])).items()
        }

    def parameters(self, given: Mapping[str, Any]) -> Any:
        """The defaults with `given` laid over them, checked."""
        try:
            return self.model.checked({**self.defaults(), **given})
        except Refusal as refusal:
            raise Refusal(f"{self.name}: {refusal}") from None

    def findings(
        self,
        rows: Iterable[Mapping[str, Any]] | None = None,
        quoted: Mapping[str, float] | None = None,
    ) -> list["Finding"]:
        """Of the given lines of claims.csv, or of the record."""
        from replication import claims  # slow to import, and a refusal should not wait for it

        chosen = self.recorded() if rows is None else rows
        return claims.findings(chosen, self.described(quoted).get("findings", {}))

    def recorded(self) -> list[dict[str, str]]:
        return read_rows(self.record) if self.record.exists() else []


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = ([*map(from_spreadsheet, row)] for row in [*csv.reader(file)] or [[]])
    return [dict(zip_longest(header, row[: len(header)], fillvalue="")) for row in rows if row]


def assignments(source: str) -> dict[str, ast.expr]:
    return {
        target.id: node.value
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign)
        for target in node.targets
        if isinstance(target, ast.Name)
    }


def all_papers() -> list[Paper]:
    papers = [Paper(path.parent.name) for path in PACKAGE.glob("*/paper.toml")]
    return sorted(papers, key=lambda paper: (paper.about["year"], paper.name))


def choose(names: Sequence[str]) -> list[Paper]:
    known = {paper.name: paper for paper in all_papers()}
    for name in names:
        if name not in known:
            raise Refusal(f"unknown paper {name!r}. The papers are {', '.join(known)}.")
    return [paper for name, paper in known.items() if name in names or not names]


def assign(papers: Sequence[Paper], given: Mapping[str, Any]) -> dict[Paper, BaseParameters]:
    """Give each parameter to those of the papers that have it."""
    refuse_unknown(given, {name for paper in papers for name in paper.model.model_fields})
    return {
        paper: paper.parameters({k: v for k, v in given.items() if k in paper.model.model_fields})
        for paper in papers
    }


def published(module_file: str) -> dict[str, Any]:
    """The printed values of the paper that a module belongs to, as text with every digit."""
    files = [folder / "published.toml" for folder in Path(module_file).parents]
    return tomllib.loads(next(filter(Path.exists, files), files[0]).read_text("utf-8"))


def read_run(folder: Path) -> dict[str, Any]:
    """The run.json in a paper's folder, or nothing if the runner wrote none there."""
    with suppress(OSError, ValueError):
        run = json.loads((folder / "run.json").read_text("utf-8"))
        if isinstance(run, dict) and {"format", "files"} <= run.keys():
            return run
    return {}
