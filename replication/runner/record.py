"""The record: the numbers behind each table and figure, and how far each may move.

A paper's numbers.csv has a line for each series: a table's column, or one coordinate of
something drawn. A new value passes if it lies within `relative` × its size + `absolute` of the
recorded value, or of the recorded range from `low` to `high` where the series has one.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from replication.figures import Series
from replication.papers import read_rows
from replication.text import csv_text

COLUMNS = ["exhibit", "series", "relative", "absolute", "values", "low", "high"]
_BETWEEN_WORDS = " | "

Exhibits = Mapping[str, Mapping[str, Series]]
Line = Mapping[str, str]


def write(exhibits: Exhibits, path: Path) -> None:
    lines = [
        [exhibit, name, *_cells(series)]
        for exhibit, contents in exhibits.items()
        for name, series in contents.items()
    ]
    path.write_text(csv_text([COLUMNS, *lines]), "utf-8", newline="")


def departures(exhibits: Exhibits, path: Path) -> list[str]:
    """A sentence for each series that is missing, new or outside its recorded tolerance."""
    recorded = {(line["exhibit"], line["series"]): line for line in read_rows(path)}
    found = {(e, name): series for e, inside in exhibits.items() for name, series in inside.items()}
    faults = {key: "is recorded, and missing from this run" for key in recorded if key not in found}
    for key, series in found.items():
        if fault := next(_faults(recorded.get(key), series), ""):
            faults[key] = fault
    return [f"{exhibit}, series {name!r}: {fault}" for (exhibit, name), fault in faults.items()]


def _cells(series: Series) -> list[str]:
    if series.words:
        return ["", "", _BETWEEN_WORDS.join(series.words), "", ""]
    relative, absolute, *limits = series.tolerance
    ranges = ["" if limit is None else _numbers(limit) for limit in limits]
    return [f"{relative:.2g}", f"{absolute:.2g}", _numbers(series.values), *ranges]


def _numbers(values: ArrayLike) -> str:
    return " ".join(f"{value:z.7g}" for value in np.ravel(values))


def _faults(line: Line | None, series: Series) -> Iterator[str]:
    if line is None:
        yield "is not in the record"
    elif series.words or not line["relative"]:
        old, new = (text.split(_BETWEEN_WORDS) for text in (line["values"], _cells(series)[2]))
        yield from _other_length(len(old), len(new))
        for place, (was, now) in enumerate(zip(old, new, strict=False), 1):
            if was != now:
                yield f"value {place} is recorded as {was!r}, and is now {now!r}"
    else:
        yield from _moved(line, series.values)


def _other_length(old: int, new: int) -> Iterator[str]:
    if old != new:
        yield f"is recorded with {old} values, and now has {new}"


def _moved(line: Line, new: np.ndarray) -> Iterator[str]:
    old, low, high = (
        np.array((line[column] or line["values"]).split(), dtype=float)
        for column in ("values", "low", "high")
    )
    if len(old) != len(new):
        yield from _other_length(len(old), len(new))
        return
    low, high = np.where(np.isnan(low), old, low), np.where(np.isnan(high), old, high)
    slack = float(line["relative"]) * np.abs(np.where(np.isfinite(old), old, 0))
    slack += float(line["absolute"])
    low, high = low - slack, high + slack
    inside = ((low <= new) & (new <= high)) | (np.isnan(old) & np.isnan(new))
    for place in np.flatnonzero(~inside):
        yield (
            f"value {place + 1} is recorded as {old[place]:.7g}, and is now {new[place]:.7g} "
            f"(allowed: {low[place]:.7g} to {high[place]:.7g})"
        )
