"""A table as the reader sees it, rounded, and as it is stored, in full."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from replication.claims import MARKS, Claim, Kind
from replication.figures import Series, Tolerance
from replication.site.bands import Band
from replication.text import TEMPLATES, Bounded, Format, csv_text

_ASIDES = {
    Kind.CALIBRATION: ("†", "used to fit a setting, so its agreement is no evidence"),
    Kind.OURS: ("‡", "depends on a setting of ours, so it is not counted"),
}


class Number(NamedTuple):
    """As shown. One that is `held` may differ between processors, within its recorded range."""

    text: str
    held: bool = False

    def __str__(self) -> str:
        return f"⟨{self.text}⟩" if self.held else self.text


class Cell(NamedTuple):
    """Our value, with its 5% and 95% points and the printed value's percentile, if it has them."""

    value: Number
    ends: tuple[Number, ...] = ()
    percentile: Number | None = None
    printed: str = ""
    mark: str = ""

    def __str__(self) -> str:
        ends = "({} to {})".format(*self.ends) if self.ends else ""
        rank = f"percentile {self.percentile}" if self.percentile else ""
        return " ".join(filter(None, [self.printed, self.mark, str(self.value), ends, rank]))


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
    bands: Mapping[str, Band] = field(default_factory=dict)  # of columns that are medians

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
        for name, band in self.bands.items():
            found |= band.series(name)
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

    def cells(self) -> list[list[Cell]]:
        """The rows as readers see them."""
        shown, recorded = self.frame if self.shown is None else self.shown, self.series()
        columns, frame = [], self.frame
        for (name, values), (_, texts) in zip(shown.items(), self.rounded().items(), strict=True):
            form = self.formats.get(name := str(name))
            if name in self.bands:
                columns.append(_banded(self.bands[name], form))
                continue
            # A column may be shown under another name, or as words that the record does not hold.
            stored = (str(n) for n in (name, *frame) if n in frame and values.equals(frame[n]))
            source = next(stored, None)
            held = recorded[source].held() if source else np.zeros(len(texts), dtype=bool)
            columns.append([Cell(Number(*pair)) for pair in zip(texts, held, strict=True)])
        return [list(row) for row in zip(*columns, strict=True)]

    def bundle(self) -> dict[str, str]:
        """Every row, so that nbval or the record compares every number."""
        rows, header = self.cells(), list(self.rounded().columns)
        key, long = [], ""
        if self.printed:
            header, long = list(self.printed.header), self.printed.long.name
            rows, key = self.printed.beside(rows), self.printed.key()
        lines = [" | ".join(header), *(" | ".join(map(str, row)) for row in rows)]
        page = TEMPLATES.get_template("table.html").render(
            caption=self.caption, header=header, rows=rows, key=key, long=long, banded=self.bands
        )
        return {"text/html": page, "text/plain": "\n".join([self.caption, *lines])}

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(self.frame, folder / f"{self.name}.csv")
        rounded = (replace(self, shown=None) if self.printed else self).rounded()
        page = TEMPLATES.get_template("table.tex").render(
            caption=self.caption, header=list(rounded), rows=rounded.to_numpy().tolist()
        )
        (folder / f"{self.name}.tex").write_text(page, "utf-8")


@dataclass(frozen=True)
class AsPrinted:
    """Shows a table of ours in the paper's own layout, each cell under the printed value."""

    header: Sequence[str]
    cells: Mapping[tuple[int, int], Claim]  # by row and column
    long: Table  # the same results with a line for each cell, stored beside it

    def beside(self, rows: list[list[Cell]]) -> list[list[Cell]]:
        """Our cells, each with its printed value and the mark of its verdict."""
        joined = [list(row) for row in rows]
        for (i, j), claim in self.cells.items():
            mark = MARKS[claim.verdict] + _ASIDES.get(claim.subject.kind, ("", ""))[0]
            joined[i][j] = rows[i][j]._replace(printed=claim.published, mark=mark)
        return joined

    def key(self) -> list[str]:
        verdicts = {claim.verdict for claim in self.cells.values()}
        kinds = {claim.subject.kind for claim in self.cells.values()}
        return [
            *(f"{mark} {verdict}" for verdict, mark in MARKS.items() if verdict in verdicts),
            *(" ".join(aside) for kind, aside in _ASIDES.items() if kind in kinds),
        ]


def _banded(band: Band, form: Format | None) -> list[Cell]:
    def numbers(series: Series, form: Format | None) -> list[Number]:
        pairs = zip(series.values, series.held(), strict=True)
        return [Number(_show(value, form), held) for value, held in pairs]

    medians, lows, highs = (numbers(series, form) for series in band[:3])
    ranks = numbers(band.percentile, ".0f")
    return [
        Cell(medians[i], (lows[i], highs[i]), None if np.isnan(rank) else ranks[i])
        for i, rank in enumerate(band.percentile.values)
    ]


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """pandas spells the values, and `csv_text` guards them, the header included."""
    spelt = io.StringIO(frame.to_csv(index=False, lineterminator="\r\n"), newline="")
    path.write_text(csv_text(csv.reader(spelt)), "utf-8", newline="")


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
