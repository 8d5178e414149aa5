"""A table as the reader sees it, rounded, and as it is stored, in full."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replication.claims import MARKS, Claim, Kind
from replication.figures import Series, Tolerance
from replication.text import TEMPLATES, Bounded, Format, spreadsheet

_ASIDES = {
    Kind.CALIBRATION: ("†", "used to fit a setting, so evidence for nothing"),
    Kind.OURS: ("‡", "turns on a setting of ours, so not counted"),
}


@dataclass(frozen=True)
class Table:
    """`frame` is stored and recorded. Readers see it, or a coarser version, `shown`."""

    name: str
    caption: str
    frame: pd.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    shown: pd.DataFrame | None = None
    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)
    claims: Sequence[Claim] = ()  # those whose verdicts it shows
    printed: "AsPrinted | None" = None

    def series(self) -> dict[str, Series]:
        """Each column, for the record. A size that is shown as a bound counts as that bound."""
        found = {}
        for column, cells in self.frame.items():
            name, form = str(column), self.formats.get(str(column))
            if not pd.api.types.is_numeric_dtype(cells):
                found[name] = Series(words=tuple(_show(cell, form) for cell in cells))
                continue
            values = cells.to_numpy(dtype=float, na_value=np.nan)
            if isinstance(form, Bounded):
                values = np.where(np.abs(values) < form.floor, form.floor, values)
                values = values.clip(-form.ceiling, form.ceiling)
            found[name] = Series(values, self.tolerances.get(name, Tolerance()))
        return found

    def rounded(self) -> pd.DataFrame:
        shown = self.frame if self.shown is None else self.shown
        return pd.DataFrame(
            {
                str(column).replace("_", " "): [
                    _show(value, self.formats.get(str(column))) for value in values
                ]
                for column, values in shown.items()
            }
        )

    def bundle(self) -> dict[str, str]:
        """Every row, so that nbval compares every number."""
        if self.printed:
            return self.printed.bundle(self.caption, self.rounded())
        plain = f"{self.caption}\n{self.rounded().to_csv(index=False, lineterminator=chr(10))}"
        return {"text/html": self._render("table.html"), "text/plain": plain}

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(self.frame, folder / f"{self.name}.csv")
        plain = replace(self, shown=None) if self.printed else self  # ours, as numbers
        (folder / f"{self.name}.tex").write_text(plain._render("table.tex"), "utf-8")

    def _render(self, template: str) -> str:
        rounded = self.rounded()
        return TEMPLATES.get_template(template).render(
            caption=self.caption, header=list(rounded), rows=rounded.to_numpy().tolist()
        )


@dataclass(frozen=True)
class AsPrinted:
    """Shows a table of ours in the paper's own layout, each cell under the printed value."""

    header: Sequence[str]
    cells: Mapping[tuple[int, int], Claim]  # by row and column
    long: Table  # the same results with a line for each cell, stored beside it

    def bundle(self, caption: str, ours: pd.DataFrame) -> dict[str, str]:
        rows = [
            [self._cell(self.cells.get((i, j)), text) for j, text in enumerate(row)]
            for i, row in enumerate(ours.to_numpy().tolist())
        ]
        claims = self.cells.values()
        key = [f"{MARKS[v]} {v}" for v in MARKS if any(c.verdict == v for c in claims)]
        key += [
            f"{m} {why}"
            for k, (m, why) in _ASIDES.items()
            if any(c.subject.kind == k for c in claims)
        ]
        lines = [self.header, *([" ".join(filter(None, cell)) for cell in row] for row in rows)]
        return {
            "text/html": TEMPLATES.get_template("printed.html").render(
                caption=caption, header=self.header, rows=rows, key=key, long=self.long.name
            ),
            "text/plain": "\n".join([caption, *(" | ".join(line) for line in lines)]),
        }

    @staticmethod
    def _cell(claim: Claim | None, ours: str) -> tuple[str, str, str]:
        if claim is None:
            return "", ours, ""
        aside = _ASIDES.get(claim.subject.kind, ("", ""))[0]
        return claim.published, ours, MARKS[claim.verdict] + aside


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame.map(spreadsheet).to_csv(path, index=False, lineterminator="\n")


def _show(value: Any, form: Format | None) -> str:
    if isinstance(value, str):
        return value or "–"
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):  # or the last bit would decide how 1.5625 is rounded
        value = float(f"{value:.13g}")
    if callable(form):
        return form(value)
    return format(value, form or ("," if isinstance(value, int | np.integer) else ".4g"))
